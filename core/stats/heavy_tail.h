#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/stats/tally.h"

namespace foam {

// Hill's estimate (1975) of Pareto's k, one over the power by which terms fall off, from the
// logarithms of the highest, highest first.
double TailIndex(std::span<const double> logs);

// The highest terms of a sum of random terms, and what they say of higher ones that were not met.
//
// Where an envelope ends while a thin ridge goes on, each decade of weights adds about as much as
// the one before. A run then lacks many times its highest term, and its own scatter hides that.
class HeavyTail {
 public:
  static constexpr double kOrdinary = 10;  // Weights up to this many times the mean are no tail.
  static constexpr size_t kKept = 129;

  // Of the trials' weights.
  static HeavyTail Of(const Tally& tally);

  void Add(double term);
  const std::vector<double>& terms() const { return terms_; }  // Highest first.

  // The sum to be expected of the terms beyond the highest, if they fall off by the power that
  // their tail index allows. It is 0 if they are few, or fall fast enough to have a variance.
  double Unmet() const;
  // Their tail index. It is 0 if they are few.
  double ParetoK() const;

 private:
  std::vector<double> terms_;
};

}  // namespace foam
