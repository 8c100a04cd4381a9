// One goodness-of-fit test for every sampler.
#pragma once

#include <functional>
#include <vector>

#include "core/generate/batch.h"

namespace foam::testing {

// A density on the unit cube of the chosen axes, up to a factor.
using Marginal = std::function<double(const double* x)>;

// Histograms the events on a grid over `axes`, and returns the p-value of Pearson's test against
// counts from Gauss-Legendre quadrature of `marginal`, with `nodes` nodes on each axis of each bin.
// Bins that expect few events are pooled. Weights must be near 1, as after rejection.
double ChiSquareP(const Batch& events, const std::vector<size_t>& axes, const Marginal& marginal,
                  size_t bins, size_t nodes = 8);

// The same for counts against probabilities that are already known, up to a factor.
double ChiSquareP(const std::vector<double>& counts, const std::vector<double>& expected);

// The smallest p-value that passes. With under a hundred such tests, a correct sampler would fail
// one of them for fewer than 1% of seeds.
inline constexpr double kSignificance = 1e-4;

}  // namespace foam::testing
