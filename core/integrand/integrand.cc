#include "core/integrand/integrand.h"

#include <algorithm>
#include <cfenv>
#include <cmath>

namespace foam {

absl::Status Integrand::EvaluateWithOutputs(const Points& points, const Control& control,
                                            double* values, Points& outputs) const {
  absl::Status status = EvaluateAll(points, control, values);
  std::copy_n(values, points.size(), outputs[outputs.dim() - 1]);
  return status;
}

bool Integrand::Overflows(const Points& point) const {
  double values[kLanes];
  std::feclearexcept(FE_OVERFLOW);
  return Evaluate(point, values).ok() && std::fetestexcept(FE_OVERFLOW) != 0;
}

Interval LogOfAbs(Interval bounds) {
  const auto [least, most] = std::minmax({std::abs(bounds.low), std::abs(bounds.high)});
  return {std::log(bounds.Holds(0) ? 0 : least), std::log(most)};
}

std::optional<Interval> LogBounds(const Integrand& integrand, std::span<const Interval> box) {
  const std::optional<Interval> bounds = integrand.Bounds(box);
  return !bounds || integrand.is_log() ? bounds : LogOfAbs(*bounds);
}

}  // namespace foam
