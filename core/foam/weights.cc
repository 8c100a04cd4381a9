#include "core/foam/weights.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/base/status.h"
#include "core/cells/chained_sampler.h"
#include "core/simd/arrays.h"

namespace foam {

absl::Status ToWeights(const Density& density, const Cells& cells, const Sampler& sampler,
                       const double* envelopes, const Points& unit, const Points& box,
                       double* weights) {
  const size_t n = unit.size();
  if (ChainedSampler::IfInLogs(sampler) != nullptr) {
    const double log_unit = static_cast<double>(cells.exponent) * std::numbers::ln2;
    const bool is_log = density.integrand()->is_log();
    for (size_t i = 0; i < n; ++i) {
      const double log_f = is_log ? weights[i] : std::log(std::abs(weights[i]));
      weights[i] =
          std::copysign(std::exp(log_f - log_unit - envelopes[i]), is_log ? 1 : weights[i]);
    }
  } else {
    density.ToScaled(weights, n, cells.exponent);
    arrays::Multiply(weights, n, envelopes);
  }
  constexpr double kLargestWeight = 1e140;  // Sums of squares must stay finite.
  if (arrays::AllWithin(weights, n, -kLargestWeight, kLargestWeight)) return absl::OkStatus();
  const double* bad = std::find_if_not(weights, weights + n,
                                       [](double w) { return std::abs(w) <= kLargestWeight; });
  return Refused(
      "the density at {} is vastly higher than the build saw; create the foam again with "
      "that point in --hint",
      cells.channels ? density.domain().DescribeUnit(unit.Get(bad - weights))
                     : density.domain().Describe(box.Get(bad - weights)));
}

}  // namespace foam
