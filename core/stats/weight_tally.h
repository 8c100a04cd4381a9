#pragma once

#include <cstdint>
#include <limits>
#include <span>

namespace foam {

// The moments of a series of weights. Tallies of separate series merge in any order.
//
// It keeps the mean and the squared deviations from it (Chan, Golub and LeVeque, 1983), not raw
// sums of squares, so weights that barely differ still give an accurate, non-negative variance.
struct WeightTally {
  uint64_t count = 0;
  double mean = 0;
  double squared_deviations = 0;  // The sum of (w - mean)^2.
  double absolute_sum = 0;        // The sum of |w|.
  double excess = 0;              // The sum of max(|w| - ceiling, 0).
  double min = std::numeric_limits<double>::infinity();
  double max = -std::numeric_limits<double>::infinity();

  // The tally of finite weights. The result does not depend on the vector width.
  static WeightTally Of(std::span<const double> weights, double ceiling);

  void Merge(const WeightTally& other);

  // These are 0 for an empty tally.
  double Sigma() const;
  double ErrorOfMean() const;
  double OverweightShare() const;
  double Largest() const;  // The largest |w|.
};

}  // namespace foam
