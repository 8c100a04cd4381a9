#pragma once

#include <algorithm>
#include <map>
#include <string>

#include "foam/v1/worker.pb.h"
#include "server/workers/fingerprint.h"

namespace foam::server {

// What a point costs, by the recent batches and in proportion to their size.
class Pace {
 public:
  void Add(size_t points, double seconds) {
    constexpr double kKept = 0.8;
    points_ = kKept * points_ + static_cast<double>(points);
    seconds_ = kKept * seconds_ + seconds;
  }
  double SecondsFor(size_t points) const {
    return points_ == 0 ? 0 : static_cast<double>(points) * seconds_ / points_;
  }
  // At least 1, and few while the cost is unknown.
  size_t PointsWithin(double seconds) const {
    constexpr size_t kFirstBatch = 16;
    if (points_ == 0) return kFirstBatch;
    return static_cast<size_t>(std::clamp(seconds * points_ / std::max(seconds_, 1e-9), 1.0, 1e9));
  }

 private:
  double points_ = 0;
  double seconds_ = 0;
};

// Whether a worker gives a foam's fingerprint.
struct Trust {
  enum class Grade {
    kUnknown,
    kChecking,
    kTrusted,
    kStale,  // It did, but a function can change, as a global does in a notebook.
    kRefused,
  };
  Grade grade = Grade::kUnknown;
  absl::Status refusal;
};

// One foam's density, as workers are asked for it.
struct Assignment {
  Assignment(std::string version, bool is_log, v1::PointBatch form,
             const v1::Fingerprint& fingerprint)
      : version(std::move(version)),
        is_log(is_log),
        form(std::move(form)),
        fingerprint(fingerprint, is_log) {}

  const std::string version;
  const bool is_log;
  const v1::PointBatch form;  // With the variables and the parameters.
  FingerprintTaker fingerprint;

  // The crew's mutex guards these.
  Pace pace;
  std::map<uint64_t, Trust> trust;  // By the worker's number.
  absl::Status conflict;  // Workers differed before there was a fingerprint to say which is right.
};

}  // namespace foam::server
