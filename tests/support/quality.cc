#include "tests/support/quality.h"

#include <algorithm>
#include <cmath>

#include "core/generate/series.h"
#include "tests/support/must.h"

namespace foam::testing {

double Efficiency(const Foam& foam, double truth, size_t events) {
  Series series;
  std::vector<double> weights;
  while (weights.size() < events) {
    const Batch batch = Must(
        series.Next(foam, std::min<size_t>(events - weights.size(), 50000), Weighting::kWeighted));
    weights.insert(weights.end(), batch.weights.begin(), batch.weights.end());
  }
  const Integral integral = IntegralFrom(foam, series.tally);
  if (std::abs(integral.value - truth) > 5 * integral.error + 1e-12 * truth) return 0;
  std::ranges::sort(weights, std::greater());
  double excess = -0.0005 * series.tally.weights.absolute_sum;
  for (size_t above = 1;; ++above) {
    excess += weights[above - 1];
    const double ceiling = excess / static_cast<double>(above);
    if (above == weights.size() || ceiling >= weights[above])
      return series.tally.weights.mean / ceiling;
  }
}

Estimate IntegrateWithRest(const Foam& foam, uint64_t calls, const Control& control) {
  return Must(Integrate(foam, {.max_calls = calls - foam.cells().report.calls}, control));
}

}  // namespace foam::testing
