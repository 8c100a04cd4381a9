#pragma once

#include "foam/v1/service.pb.h"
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

  // Starts again every build that the last stop or crash cut off.
  void ResumeAll();

 private:
  OpenFeed<v1::BuildUpdate> Add(const v1::CreateFoamRequest& request,
                                const FoamInUse* source = nullptr, bool adapts = false);

  Catalog& catalog_;
  Densities& densities_;
  Runtime& runtime_;
};

}  // namespace foam::server
