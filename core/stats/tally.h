#pragma once

#include <algorithm>
#include <cstdint>
#include <span>

#include "core/stats/weight_histogram.h"
#include "core/stats/weight_tally.h"

namespace foam {

inline constexpr double kDefaultEpsilon = 0.0005;

// All that is kept about a run of trials, rejected ones included, and the events they gave.
struct Tally {
  WeightTally weights;
  WeightHistogram histogram;
  uint64_t events = 0;

  void AddTrials(std::span<const double> trial_weights, double ceiling) {
    const WeightTally added = WeightTally::Of(trial_weights, ceiling);
    histogram.Add(trial_weights, std::max(added.min, 0.0), added.Largest());
    weights.Merge(added);
  }

  void Merge(const Tally& other) {
    weights.Merge(other.weights);
    histogram.Merge(other.histogram);
    events += other.events;
  }

  // The least ceiling that leaves no more than the share `epsilon` of all weight above it.
  double MaxWeight(double epsilon = kDefaultEpsilon) const {
    return histogram.Ceiling(epsilon * weights.absolute_sum, weights.Largest());
  }

  // The share of trials that rejection at that ceiling would keep.
  double Efficiency(double epsilon = kDefaultEpsilon) const {
    const double ceiling = MaxWeight(epsilon) * static_cast<double>(weights.count);
    return ceiling > 0 ? std::min(weights.absolute_sum / ceiling, 1.0) : 0;
  }
};

}  // namespace foam
