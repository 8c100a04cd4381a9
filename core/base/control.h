#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"

namespace foam {

// How a long computation gets help and learns that it should stop. The default runs to the end on
// the calling thread. No result depends on the number of threads.
struct Control {
  // Threads that may work at once, the caller's included.
  size_t threads = 1;
  // Runs a short task on another thread. Needed if `threads` > 1.
  std::function<void(std::function<void()>)> post;
  // Polled often. Must outlive the computation.
  const std::atomic<bool>* cancelled = nullptr;
  std::optional<std::chrono::steady_clock::time_point> deadline;
  // A worker may then give NaN at the points where its function fails, in place of an error.
  bool tolerates_failures = false;
  // If given, it counts the points for which the density is not called, as they fail its cut.
  std::atomic<uint64_t>* spared = nullptr;

  // CANCELLED once the flag is set, and DEADLINE_EXCEEDED after the deadline.
  absl::Status Check() const;

  // Calls `work` for 0 .. count-1, in parallel, and returns the error of the lowest index that
  // failed. The caller works too, so this never waits for a busy pool, and calls may nest.
  absl::Status ForEach(size_t count, absl::FunctionRef<absl::Status(size_t)> work) const;
};

}  // namespace foam
