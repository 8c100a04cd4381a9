#pragma once

#include <deque>
#include <functional>
#include <mutex>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "core/random/sequential.h"
#include "foam/v1/snapshot.pb.h"

namespace foam::server {

inline const RngKinds& KnownRngs() {
  static const RngKinds kinds;
  return kinds;
}

// A sequential generator, one foam's own or shared by many. Its users take turns. Each works on a
// copy of the state, and sets the new state once that is on disk.
struct Generator {
  std::string name;      // Empty if it is a foam's own.
  absl::Status problem;  // Why its stored state cannot be used, if so. Never changes.
  v1::StoredRng state;   // Guarded by the catalog's transaction.

  // Calls `start` now, or when the turns before it are over. It must not block, and whatever it
  // starts must call EndTurn.
  void TakeTurn(std::function<void()> start) {
    {
      const std::lock_guard lock(mutex_);
      if (std::exchange(busy_, true)) {
        waiting_.push_back(std::move(start));
        return;
      }
    }
    start();
  }

  void EndTurn() {
    std::unique_lock lock(mutex_);
    busy_ = !waiting_.empty();
    if (!busy_) return;
    const std::function<void()> start = std::move(waiting_.front());
    waiting_.pop_front();
    lock.unlock();
    start();
  }

 private:
  std::mutex mutex_;
  bool busy_ = false;
  std::deque<std::function<void()>> waiting_;
};

}  // namespace foam::server
