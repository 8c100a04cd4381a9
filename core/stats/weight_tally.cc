#include "core/stats/weight_tally.h"

#include <array>
#include <cmath>
#include <numeric>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/stats/weight_tally.cc"
#include <hwy/foreach_target.h>

#include "core/simd/vector-inl.h"

HWY_BEFORE_NAMESPACE();
namespace foam::HWY_NAMESPACE {
namespace {

// Weight i always goes to partial sum i % kLanes, which fixes the rounding at every vector width.
using Partials = std::array<double, kLanes>;

constexpr size_t kParts = kLanes / kN;

HWY_INLINE Partials Gather(const V (&parts)[kParts]) {
  Partials sums;
  FOAM_EACH(p, kParts) Store(parts[p], &sums[p * kN]);
  return sums;
}

double Total(const Partials& sums) { return std::accumulate(sums.begin(), sums.end(), 0.0); }

WeightTally TallyOf(const double* weights, size_t n, double ceiling) {
  const size_t whole = n / kLanes * kLanes;
  // Summing differences from the first weight makes the mean of equal weights exact.
  const double first = weights[0];
  V sum[kParts], absolute[kParts], excess[kParts], square[kParts], low = Splat(first), high = low;
  FOAM_EACH(p, kParts) sum[p] = absolute[p] = excess[p] = square[p] = Splat(0);
  for (size_t i = 0; i < whole; i += kLanes) {
    FOAM_EACH(p, kParts) {
      const V w = Load(weights + i + p * kN);
      sum[p] += w - Splat(first);
      absolute[p] += hn::Abs(w);
      excess[p] += hn::Max(hn::Abs(w) - Splat(ceiling), Splat(0));
      low = hn::Min(low, w);
      high = hn::Max(high, w);
    }
  }
  Partials sums = Gather(sum), absolutes = Gather(absolute), excesses = Gather(excess);
  double min = hn::GetLane(hn::MinOfLanes(kD, low)), max = hn::GetLane(hn::MaxOfLanes(kD, high));
  for (size_t i = whole; i < n; ++i) {
    sums[0] += weights[i] - first;
    absolutes[0] += std::abs(weights[i]);
    excesses[0] += std::max(std::abs(weights[i]) - ceiling, 0.0);
    min = std::min(min, weights[i]);
    max = std::max(max, weights[i]);
  }
  const double mean = first + Total(sums) / static_cast<double>(n);
  for (size_t i = 0; i < whole; i += kLanes) {
    FOAM_EACH(p, kParts) {
      const V deviation = Load(weights + i + p * kN) - Splat(mean);
      square[p] += deviation * deviation;
    }
  }
  Partials squares = Gather(square);
  for (size_t i = whole; i < n; ++i) squares[0] += (weights[i] - mean) * (weights[i] - mean);
  return {.count = n,
          .mean = mean,
          .squared_deviations = Total(squares),
          .absolute_sum = Total(absolutes),
          .excess = Total(excesses),
          .min = min,
          .max = max};
}

}  // namespace
}  // namespace foam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace foam {

HWY_EXPORT(TallyOf);

WeightTally WeightTally::Of(std::span<const double> weights, double ceiling) {
  if (weights.empty()) return {};
  return HWY_DYNAMIC_DISPATCH(TallyOf)(weights.data(), weights.size(), ceiling);
}

void WeightTally::Merge(const WeightTally& other) {
  if (other.count == 0) return;
  const double share = static_cast<double>(other.count) / static_cast<double>(count + other.count);
  const double gap = other.mean - mean;
  squared_deviations += other.squared_deviations + static_cast<double>(count) * share * gap * gap;
  mean += gap * share;
  count += other.count;
  absolute_sum += other.absolute_sum;
  excess += other.excess;
  min = std::min(min, other.min);
  max = std::max(max, other.max);
}

double WeightTally::Sigma() const {
  return count == 0 ? 0 : std::sqrt(squared_deviations / static_cast<double>(count));
}

double WeightTally::ErrorOfMean() const {
  return count == 0 ? 0 : std::sqrt(squared_deviations) / static_cast<double>(count);
}

double WeightTally::OverweightShare() const { return absolute_sum > 0 ? excess / absolute_sum : 0; }

double WeightTally::Largest() const { return count == 0 ? 0 : std::max(-min, max); }

}  // namespace foam
#endif
