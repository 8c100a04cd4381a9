#pragma once

#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "core/integrand/registry.h"
#include "core/random/sequential.h"
#include "server/foams/activities.h"
#include "server/foams/catalog.h"
#include "server/foams/limits.h"
#include "server/foams/pools.h"
#include "server/log/meters.h"
#include "server/store/crash_log.h"

namespace foam::server {

// A foam that is READY, with an activity that is stopped if the foam is deleted.
struct FoamInUse {
  std::shared_ptr<NamedFoam> named;
  std::shared_ptr<const Foam> foam;
  std::shared_ptr<Activity> activity;
};

// Everything that a server holds, short of its sockets. The operations of operations.h work on it.
// Feeds must be dropped before it is destroyed.
struct Host {
  struct Options {
    size_t threads = 1;
    Limits limits;
    Registry registry;
    std::vector<std::string> skipped_plugins;
  };

  // Restores what the store holds, and starts again the builds that were cut off.
  static absl::StatusOr<std::unique_ptr<Host>> Open(std::unique_ptr<Store> store, Options options);

  Host(std::unique_ptr<Store> store, Options options);
  // Stops all work but saves nothing: see Catalog::Close.
  ~Host();

  absl::StatusOr<FoamInUse> Use(const std::string& name);

  const Limits limits;
  const Registry registry;
  const std::vector<std::string> skipped_plugins;
  const RngKinds rng_kinds;
  Meters meters;
  CrashLog crash_log;
  Activities activities;
  Catalog catalog;
  Pools pools;  // Last, so that its tasks end before anything they use.
};

}  // namespace foam::server
