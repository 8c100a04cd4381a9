#include "core/adapt/search/unconstrained.h"

#include <cmath>

#include "core/simd/normal.h"

namespace foam {
namespace {

double OnOne(void (*on_array)(const double*, size_t, double*), double value) {
  double values[kLanes];
  std::fill_n(values, kLanes, value);
  on_array(values, 1, values);
  return values[0];
}

}  // namespace

Interval Unconstrained::RangeOf(size_t k) const {
  const Variable& variable = variables_[k];
  if (!variable.log) return {variable.low, variable.high};
  return {std::log(variable.low), std::log(variable.high)};
}

std::pair<double, double> Unconstrained::ToSummit(size_t k, double y) const {
  const auto [low, high] = RangeOf(k);
  if (std::isinf(low) && std::isinf(high)) return {y, 1};
  if (std::isinf(high)) return {low + std::exp(y), std::exp(y)};
  if (std::isinf(low)) return {high - std::exp(y), -std::exp(y)};
  const double beyond = (high - low) * OnOne(arrays::NormalBelow, -std::abs(y));
  return {y < 0 ? low + beyond : high - beyond,
          (high - low) * std::exp(-y * y / 2 - arrays::kLogRootTwoPi)};
}

double Unconstrained::FromUser(size_t k, double x) const {
  constexpr double kNearest = 1e-12;  // To a bound.
  const auto [low, high] = RangeOf(k);
  const double t = variables_[k].log ? std::log(x) : x;
  if (std::isinf(low) && std::isinf(high)) return t;
  if (std::isinf(low) || std::isinf(high))
    return std::log(std::max(std::min(t - low, high - t), kNearest));
  return OnOne(arrays::NormalQuantile,
               std::clamp((t - low) / (high - low), kNearest, 1 - kNearest));
}

Job<std::vector<double>> Unconstrained::Heights(Points y, Allowance& allowance) const {
  std::vector<double> heights(y.size());
  for (size_t k = 0; k < dim(); ++k) {
    const Variable& variable = variables_[k];
    for (size_t i = 0; i < y.size(); ++i) {
      const auto [t, slope] = ToSummit(k, y[k][i]);
      const double x = y[k][i] = variable.log ? std::exp(t) : t;
      const bool inside = x > variable.low && x < variable.high;
      heights[i] =
          inside ? heights[i] + std::log(std::abs(slope)) + (variable.log ? t : 0) : kLogZero;
    }
  }
  std::vector<uint32_t> inside;
  for (uint32_t i = 0; i < y.size(); ++i) {
    std::isfinite(heights[i]) ? inside.push_back(i) : void(heights[i] = kLogZero);
  }
  Points x = y.Pick(inside);
  const Sample seen = co_await allowance.SearchUser(std::move(x));
  for (size_t m = 0; m < inside.size(); ++m) heights[inside[m]] += seen.log_f[m];
  co_return heights;
}

}  // namespace foam
