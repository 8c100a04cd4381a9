#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <vector>

#include "core/integrate/rare_places.h"
#include "core/stats/heavy_tail.h"

namespace foam {

// What some of a channel's points gave. A point's mass is how many even points it stands for.
struct WeightSums {
  double mass = 0;
  double weighted = 0;  // The sum of mass * weight.
  double absolute = 0;
  double lowest = INFINITY;  // Weight.
  double highest = -INFINITY;
  double heaviest = 0;  // The largest mass * |weight|.

  // `known` has a mean of 0 over all channels, and is taken off the weight in the sum.
  void Add(double point_mass, double weight, double known) {
    const double size = point_mass * std::abs(weight);
    Merge({point_mass, point_mass * (weight - known), size, weight, weight, size});
  }
  void Merge(const WeightSums& other) {
    *this = {mass + other.mass,
             weighted + other.weighted,
             absolute + other.absolute,
             std::min(lowest, other.lowest),
             std::max(highest, other.highest),
             std::max(heaviest, other.heaviest)};
  }
};

// One channel's part in a stratified integration.
struct Stratum {
  static constexpr uint32_t kEvenPerRare = 4;

  uint32_t count = 0;    // Even points in each replicate.
  uint32_t dropped = 0;  // Points of each replicate from before there were rare ones.
  // Present once there are points enough to share some with them.
  std::optional<RarePlaces> rare;
  std::vector<WeightSums> replicates;
  HeavyTail tail;  // Of mass * |weight|.

  // The calls for each replicate, once it has this many even points.
  uint64_t Calls(uint32_t even) const {
    return uint64_t{even} + even / kEvenPerRare + (even >= kEvenPerRare && !rare ? count : dropped);
  }

  struct Mean {
    double value, variance;
    WeightSums all;
  };
  // The channel's mean weight.
  Mean Estimate() const;
  // The same from one replicate. `all` are the sums of all of them.
  double Estimate(const WeightSums& own, const WeightSums& all) const;
};

}  // namespace foam
