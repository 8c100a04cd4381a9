#pragma once

#include <span>
#include <vector>

#include "core/generate/series.h"

namespace foam {

// A foam's events one at a time. Not thread-safe.
//
// With the default generator it makes them ahead, in batches that grow to a few thousand trials,
// and they are those of Series::Next. A sequential generator is never drawn from ahead, so that
// others may share it.
class EventLoop {
 public:
  // The foam must outlive it.
  EventLoop(const Foam& foam, Weighting weighting, Series series = {});

  // Moves to the next event.
  absl::Status Next() { return ++at_ < batch_.size() ? absl::OkStatus() : Refill(); }

  double operator[](size_t variable) const { return batch_.columns[variable][at_]; }
  double weight() const { return batch_.weights[at_]; }

  // It is past the events that were made ahead, and its tally holds their trials.
  const Series& series() const { return series_; }

 private:
  absl::Status Refill();
  absl::Status DrawInOrder();

  const Foam& foam_;
  Weighting weighting_;
  Series series_;
  Batch batch_;
  size_t at_ = 0;
  uint64_t ahead_ = 8;
  Points unit_, user_;  // For one trial.
};

}  // namespace foam
