// Points at which the density is known.
#pragma once

#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "core/base/points.h"

namespace foam {

inline constexpr double kLogZero = -std::numeric_limits<double>::infinity();

// log(exp(a) + exp(b))
double LogSum(double a, double b);
double LogSum(std::vector<double> logs);
// exp of each value.
std::vector<double> Exps(std::vector<double> values);
// exp of each value, scaled to add up to 1. All are 0 if none is above zero.
std::vector<double> Shares(std::vector<double> logs);
// How many equal weights would say as much (Kish).
double EffectiveCount(std::span<const double> weights);
// `count` indices in proportion to the shares, evenly spread from an `offset` in [0, 1).
std::vector<uint32_t> Resample(std::span<const double> shares, size_t count, double offset);
// The indices of the `most` highest values, highest first.
std::vector<uint32_t> HighestFirst(std::span<const double> values, size_t most);

// The auto method works with logarithms throughout, so the density's scale never matters.
struct Sample {
  Points x;
  std::vector<double> log_f;  // Of the absolute value.
  std::vector<int8_t> sign;
  std::vector<double> log_volume;  // What the point stands for: 1 / (the density of its draw).

  Points slopes;  // Of log f, if they were asked for. What is made from the sample lacks them.

  size_t size() const { return log_f.size(); }
  std::vector<double> LogMasses() const;  // What each point adds to the integral of |f|.
  double LogMass() const { return LogSum(LogMasses()); }
  double MeanHeight() const;  // Of log f, over the mass. It must hold no zeros.
  void ScaleVolumes(double log_factor);
  void Append(const Sample& other);
  Sample Pick(std::span<const uint32_t> indices) const;

  template <typename Predicate>
  Sample Where(Predicate keep) const {
    std::vector<uint32_t> indices;
    for (uint32_t i = 0; i < size(); ++i) {
      if (keep(i)) indices.push_back(i);
    }
    return Pick(indices);
  }
  Sample NonZero() const {
    return Where([this](size_t i) { return log_f[i] > kLogZero; });
  }
};

// At most `most` of the points, resampled to stand for the same mass. Before that, the heaviest are
// lightened until there are `fewest` effective points. `points` must hold no zeros.
Sample Evened(Sample points, size_t most, size_t fewest);

}  // namespace foam
