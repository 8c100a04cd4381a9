#include "core/formula/routine.h"

#include <algorithm>
#include <cmath>
#include <vector>

namespace foam::formula {

double SlopeOf(absl::FunctionRef<double(double)> function, double x) {
  const double room = std::min(std::abs(x), std::abs(std::abs(x) - 1));
  const auto over = [&](double step) {
    const double above = x + step, below = x - step;
    return (function(above) - function(below)) / (above - below);
  };
  const double step = 1e-6 * std::max(std::abs(x), 1.0), wide = over(step);
  if (std::isfinite(wide) && (step < 1e-3 * room || room == 0)) return wide;
  // The short step counts only where it shows more than its own rounding.
  const double narrow = over(1e-3 * room), rounding = 1e-12 * std::abs(function(x)) / room;
  if (std::isfinite(wide) && !(std::abs(wide - narrow) > rounding)) return wide;
  return std::isfinite(narrow) ? narrow : 0;
}

void Routine::Backward(std::span<const Strip> inputs, size_t n, Strip /*values*/,
                       const double* weights, std::span<const Sink> sinks) const {
  for (size_t j = 0; j < inputs.size(); ++j) {
    std::vector<Strip> one(inputs.size());
    for (size_t i = 0; i < n && sinks[j]; ++i) {
      for (size_t m = 0; m < one.size(); ++m) one[m] = {inputs[m].values + (i & inputs[m].mask)};
      const auto at = [&](double x) {
        one[j] = {&x};
        Run(one, 1, &x);
        return x;
      };
      if (weights[i] != 0) sinks[j][i] += weights[i] * SlopeOf(at, inputs[j][i]);
    }
  }
}

double Routine::At(std::span<const double> inputs) const {
  std::vector<Strip> strips;
  strips.reserve(inputs.size());
  for (const double& input : inputs) strips.push_back({&input});
  double value = 0;
  Run(strips, 1, &value);
  return value;
}

}  // namespace foam::formula
