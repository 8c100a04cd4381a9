#pragma once

#include <memory>
#include <string>

#include "core/snapshot/snapshot.h"
#include "server/builds/builds.h"

namespace foam::server {

// A server short of its sockets. Only main and the tests see the whole. Feeds must be dropped
// before it is destroyed.
struct Parts {
  struct Options {
    size_t threads = 1;
    Limits limits;
    Registry registry;
    std::string plugin_dir;
    NextEvents of_backup = NextEvents::kOwn;  // If the store is one.
  };

  // Restores what the store holds, and starts again the builds that were cut off.
  static absl::StatusOr<std::unique_ptr<Parts>> Open(std::unique_ptr<Store> store, Options options);

  Parts(std::unique_ptr<Store> store, Options options);
  // Stops all work but saves nothing: see Catalog::Close.
  ~Parts();

  Runtime runtime;
  Densities densities;
  Catalog catalog;
  Builds builds{catalog, densities, runtime};
};

}  // namespace foam::server
