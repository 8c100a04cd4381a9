#include "server/foams/host.h"

#include "core/base/status.h"
#include "server/foams/build.h"
#include "server/foams/restore.h"

namespace foam::server {

Host::Host(std::unique_ptr<Store> store, Options options)
    : limits(options.limits),
      registry(std::move(options.registry)),
      skipped_plugins(std::move(options.skipped_plugins)),
      crash_log(store->file().parent_path()),
      catalog(std::move(store)),
      pools(options.threads) {}

Host::~Host() {
  activities.Close(Activity::Kind::kBuild);
  activities.Close(Activity::Kind::kStream);
}

absl::StatusOr<std::unique_ptr<Host>> Host::Open(std::unique_ptr<Store> store, Options options) {
  auto host = std::make_unique<Host>(std::move(store), std::move(options));
  FOAM_RETURN_IF_ERROR(RestoreAll(*host));
  Build::ResumeAll(*host);
  return host;
}

absl::StatusOr<FoamInUse> Host::Use(const std::string& name) {
  FoamInUse use;
  FOAM_ASSIGN_OR_RETURN(use.named, catalog.Find(name));
  // In this order, a deletion either stops the activity or is seen by Ready.
  FOAM_ASSIGN_OR_RETURN(use.activity, activities.Start(Activity::Kind::kStream, name, limits));
  FOAM_ASSIGN_OR_RETURN(use.foam, use.named->Ready());
  return use;
}

}  // namespace foam::server
