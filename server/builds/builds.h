#pragma once

#include "foam/v1/service.pb.h"
#include "server/builds/build.h"
#include "server/catalog/catalog.h"
#include "server/densities/densities.h"
#include "server/runtime/feed.h"
#include "server/runtime/runtime.h"

namespace foam::server {

// Creates, builds and forks foams, as proto/foam/v1/service.proto says. Thread-safe.
class Builds {
 public:
  Builds(Catalog& catalog, Densities& densities, Runtime& runtime)
      : catalog_(catalog), densities_(densities), runtime_(runtime) {}

  OpenFeed<v1::BuildUpdate> CreateFoam(const v1::CreateFoamRequest& request);
  OpenFeed<v1::BuildUpdate> BuildFoam(const v1::BuildFoamRequest& request);
  OpenFeed<v1::BuildUpdate> ForkFoam(const v1::ForkFoamRequest& request);

  absl::StatusOr<v1::ReloadPluginsResponse> ReloadPlugins(const v1::ReloadPluginsRequest& request);

  // Reloads if this density is a plugin whose file has changed, or is not known. New work calls it.
  absl::Status ReloadIfStale(const std::string& id);

  // Takes on a worker, which is checked and welcomed later. It does not block.
  absl::StatusOr<std::shared_ptr<Worker>> Attach(const v1::Offer& offer);

  // Starts again every build that the last stop or crash cut off, if its density is there.
  void ResumeAll();

 private:
  // A create, or with a source in the plan a fork. `stored` holds what the request does not.
  OpenFeed<v1::BuildUpdate> Add(const v1::CreateFoamRequest& request, Build::Plan plan = {},
                                v1::StoredDefinition stored = {});
  absl::Status ReloadIfStaleFor(const std::string& foam);
  // These need a transaction.
  std::optional<OpenFeed<v1::BuildUpdate>> JoinFirst(const std::string& name,
                                                     const std::string& request_id) const;
  OpenFeed<v1::BuildUpdate> Start(const std::shared_ptr<NamedFoam>& foam, Build::Plan plan);

  Catalog& catalog_;
  Densities& densities_;
  Runtime& runtime_;
};

}  // namespace foam::server
