#pragma once

#include "server/log/meters.h"
#include "server/runtime/activities.h"
#include "server/runtime/limits.h"
#include "server/runtime/pools.h"
#include "server/runtime/questions.h"

namespace foam::server {

// What long work runs on: threads, and the count that is kept of it.
struct Runtime {
  Runtime(size_t threads, const Limits& limits) : limits(limits), pools(threads) {}

  absl::StatusOr<std::shared_ptr<Activity>> Start(Activity::Kind kind, const std::string& foam) {
    return activities.Start(kind, foam, limits);
  }

  const Limits limits;
  Meters meters;
  Activities activities;
  Questions questions;
  Pools pools;
};

}  // namespace foam::server
