// Poisson's and the binomial law for real counts, from which the gamma and beta densities follow.
// In the saddle-point form of Loader ("Fast and accurate computation of binomial probabilities",
// 2000) no large terms cancel, so a search among huge parameters finds no peak made of rounding.
#include <algorithm>
#include <cmath>

#include "core/base/points.h"
#include "core/formula/functions/scalars.h"
#include "core/simd/arrays.h"
#include "core/special/special.h"

namespace foam::formula {
namespace {

class DevianceRoutine final : public Routine {
 public:
  // For small counts the plain form is exact enough, and its logarithm is vector code.
  void Run(std::span<const Strip> inputs, size_t n, double* to) const override {
    constexpr double kSmall = 1000;
    const Strip x = inputs[0], mean = inputs[1];
    for (size_t first = 0; first < n; first += kTile) {
      const size_t count = std::min(kTile, n - first);
      double logs[kTile];
      for (size_t i = 0; i < count; ++i) logs[i] = x[first + i] / mean[first + i];
      std::fill(logs + count, logs + Padded(count), 1.0);
      arrays::LogAbs(logs, count, logs);
      for (size_t i = first; i < first + count; ++i) {
        const bool plain =
            x[i] > 0 && x[i] < kSmall && mean[i] > 1e-300 && std::isfinite(logs[i - first]);
        to[i] =
            plain ? x[i] * logs[i - first] + (mean[i] - x[i]) : special::Deviance(x[i], mean[i]);
      }
    }
  }

  // It grows with the distance between its arguments.
  Interval Bounds(std::span<const Interval> inputs) const override {
    const auto at = [](double x, double mean) {
      return special::Deviance(std::max(x, 0.0), std::max(mean, 0.0));
    };
    const Interval x = inputs[0], mean = inputs[1];
    const auto [least, most] = std::minmax({at(x.low, mean.high), at(x.high, mean.low)});
    return {x.low <= mean.high && mean.low <= x.high ? 0 : least, most};
  }

  double cost() const override { return 4e-9; }
};

}  // namespace

Term LogPoisson(Term count, Term mean) {
  static const auto kDeviance = std::make_shared<const DevianceRoutine>();
  return -count.Call(kDeviance, {&mean, 1}) - Scalar<special::StirlingRest, rules::Rising>(count);
}

// Two Poisson counts, given their sum.
Term LogBinomial(Term successes, Term failures, Term p) {
  const Term n = successes + failures;
  return LogPoisson(successes, n * p) + LogPoisson(failures, n * (1 - p)) +
         Scalar<special::StirlingRest, rules::Rising>(n);
}

}  // namespace foam::formula
