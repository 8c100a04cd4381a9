#include "server/main/parts.h"

#include "core/base/status.h"
#include "server/catalog/restore.h"

namespace foam::server {

Parts::Parts(std::unique_ptr<Store> store, Options options)
    : runtime(options.threads, options.limits),
      densities(std::move(options.registry), options.plugin_dir, store->file().parent_path(),
                runtime.limits),
      catalog(std::move(store), runtime.limits, runtime.activities) {}

Parts::~Parts() {
  runtime.activities.Close(Activity::Kind::kBuild);
  runtime.activities.Close(Activity::Kind::kStream);
  densities.workers().Close();
  runtime.pools.Join();
}

absl::StatusOr<std::unique_ptr<Parts>> Parts::Open(std::unique_ptr<Store> store, Options options) {
  const NextEvents of_backup = options.of_backup;
  auto parts = std::make_unique<Parts>(std::move(store), std::move(options));
  FOAM_RETURN_IF_ERROR(parts->densities.Reload().status());
  FOAM_RETURN_IF_ERROR(RestoreAll(parts->catalog, parts->densities, of_backup));
  parts->builds.ResumeAll();
  return parts;
}

}  // namespace foam::server
