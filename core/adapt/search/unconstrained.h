#pragma once

#include <cmath>
#include <span>
#include <utility>

#include "core/adapt/search/peak.h"
#include "core/cells/build_task.h"
#include "core/space/domain.h"

namespace foam {

// Stan's unconstraining transform: a logarithm for a range with one bound, and a logit for one with
// two. It goes between all the reals, y, and plain coordinates, t.
class Unconstrained {
 public:
  explicit Unconstrained(const Variable& variable)
      : variable_(variable),
        low_(variable.log ? std::log(variable.low) : variable.low),
        high_(variable.log ? std::log(variable.high) : variable.high) {}

  // t and dt/dy.
  std::pair<double, double> ToPlain(double y) const {
    if (std::isinf(low_) && std::isinf(high_)) return {y, 1};
    if (std::isinf(high_)) return {low_ + std::exp(y), std::exp(y)};
    if (std::isinf(low_)) return {high_ - std::exp(-y), std::exp(-y)};
    const double part = 1 / (1 + std::exp(std::abs(y))), beyond = (high_ - low_) * part;
    return {y < 0 ? low_ + beyond : high_ - beyond, beyond * (1 - part)};
  }

  // Where y is too far out for the digits of x, the slope is 0.
  std::pair<double, double> ToUser(double y) const {
    for (const bool is_inside : {true, false}) {
      const auto [t, slope] = ToPlain(is_inside ? y : 0);
      const double x = variable_.log ? std::exp(t) : t;
      if (x > variable_.low && x < variable_.high)
        return {x, is_inside ? std::log(slope) + (variable_.log ? t : 0) : kLogZero};
    }
    return {std::nextafter(variable_.low, variable_.high), kLogZero};
  }

  double FromUser(double x) const {
    const double t = variable_.log ? std::log(x) : x;
    const auto log_gap = [](double gap) { return std::isinf(gap) ? 0 : std::log(gap + 1e-300); };
    return std::isinf(low_) && std::isinf(high_) ? t : log_gap(t - low_) - log_gap(high_ - t);
  }

 private:
  const Variable& variable_;
  double low_, high_;
};

// To first order.
inline Seed SeedOf(const Laplace& laplace, std::span<const Unconstrained> axes, double log_unit) {
  Seed seed{laplace.centre, laplace.basis, laplace.log_height, laplace.log_mass + log_unit,
            laplace.isolated};
  for (size_t k = 0; k < axes.size(); ++k) {
    const auto [t, slope] = axes[k].ToPlain(laplace.centre[k]);
    seed.centre[k] = t;
    seed.log_height -= std::log(slope);
    for (size_t j = 0; j < axes.size(); ++j) (*seed.basis)(k, j) *= slope;
  }
  return seed;
}

}  // namespace foam
