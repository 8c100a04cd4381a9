#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>

#include "core/base/control.h"

namespace foam::server {

// The server's threads. Long jobs have threads of their own and borrow those of kWork for
// milliseconds at a time, so a small request never waits behind one.
class Pools {
 public:
  enum class Lane {
    kWork,       // Short slices of computation.
    kQuick,      // The few trials of a small request, which should not queue behind those.
    kControl,    // Requests that may wait for the disk.
    kBuild,      // One thread for each running build.
    kIntegrate,  // One thread for each running integration.
    kRemote,     // Whatever waits for workers. Each task gets a new thread.
  };

  explicit Pools(size_t workers);
  ~Pools();

  size_t workers() const { return workers_; }
  void Post(Lane lane, std::function<void()> task);
  // Tasks that wait for a thread.
  size_t Waiting(Lane lane) const;
  // Runs the task in the control lane again and again, until Drain.
  void Every(std::chrono::milliseconds period, std::function<void()> task);
  // Its helpers run in that lane.
  Control ControlFor(const std::atomic<bool>& cancelled, Lane lane = Lane::kWork);
  // How many tasks of one request keep the lane busy.
  size_t Width(Lane lane) const { return lane == Lane::kRemote ? kRemoteWidth : workers_; }

  // Waits for all tasks to end. Returns false if some still run after the timeout.
  bool Drain(std::chrono::milliseconds timeout);
  // Waits for as long as that takes, and ends the threads.
  void Join();

 private:
  static constexpr size_t kRemoteWidth = 3;  // Keeps the workers busy while the server computes.

  struct Impl;
  size_t workers_;
  std::unique_ptr<Impl> impl_;
};

}  // namespace foam::server
