#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <set>
#include <string>

#include "absl/status/statusor.h"
#include "server/runtime/limits.h"

namespace foam::server {

// A build, stream or integration in progress, which others may tell to stop. Thread-safe.
class Activity {
 public:
  enum class Kind { kBuild, kStream };

  // The first reason given is kept.
  void Stop(absl::Status reason);
  // OK while it may go on.
  absl::Status status() const;
  const std::atomic<bool>& stopped() const { return stopped_; }
  // A computation sees only that it was cancelled. This turns that into the reason.
  absl::Status Explain(const absl::Status& error) const {
    return absl::IsCancelled(error) && stopped_ ? status() : error;
  }

 private:
  friend class Activities;
  std::string foam_;
  mutable std::mutex mutex_;
  absl::Status reason_;
  std::atomic<bool> stopped_ = false;
};

// All activities of a server. It must outlive them. Thread-safe.
class Activities {
 public:
  // The activity counts against the limit for its kind until the last pointer to it goes.
  absl::StatusOr<std::shared_ptr<Activity>> Start(Activity::Kind kind, const std::string& foam,
                                                  const Limits& limits);

  void StopFor(const std::string& foam, const absl::Status& reason);
  // Stops those of this kind with UNAVAILABLE, and refuses new ones.
  void Close(Activity::Kind kind);
  size_t Count(Activity::Kind kind) const;

 private:
  mutable std::mutex mutex_;
  std::set<Activity*> open_[2];
  bool closed_[2] = {};
};

inline absl::Status ServerStopping() { return absl::UnavailableError("the server is stopping"); }

}  // namespace foam::server
