#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>

#include "core/base/control.h"

namespace foam::server {

// The server's threads. Long jobs have threads of their own and borrow workers for milliseconds at
// a time, so a small request never waits behind one.
class Pools {
 public:
  enum class Lane {
    kWork,       // Short slices of computation.
    kQuick,      // The few trials of a small request, which should not queue behind those.
    kControl,    // Requests that may wait for the disk.
    kBuild,      // One thread for each running build.
    kIntegrate,  // One thread for each running integration.
  };

  explicit Pools(size_t workers);
  ~Pools();

  size_t workers() const { return workers_; }
  void Post(Lane lane, std::function<void()> task);
  // Tasks that wait for a thread.
  size_t Waiting(Lane lane) const;
  // Runs the task in the control lane again and again, until Drain.
  void Every(std::chrono::milliseconds period, std::function<void()> task);
  Control ControlFor(const std::atomic<bool>& cancelled);

  // Waits for all tasks to end. Returns false if some still run after the timeout.
  bool Drain(std::chrono::milliseconds timeout);
  // Waits for as long as that takes, and ends the threads.
  void Join();

 private:
  struct Impl;
  size_t workers_;
  std::unique_ptr<Impl> impl_;
};

}  // namespace foam::server
