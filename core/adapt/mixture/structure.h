// Which variables interact? In a hierarchy or a chain, each does with a few, and so a triangular
// map needs only a few terms for each (Spantini, Bigoni and Marzouk, 2018).
#pragma once

#include <vector>

#include "core/adapt/budget.h"
#include "core/adapt/mixture/terms.h"
#include "core/cells/chart.h"

namespace foam {

// Finds the pairs whose mixed difference is not 0, around one draw from the Gaussian, by halving
// groups of variables. That takes some calls for each variable and each bit of their number. The
// order is that of the least degree, and among equals that of `ranking`. A variable gets at most
// `most_parents`.
absl::StatusOr<Structure> FindStructure(const Frame& gaussian, const Chart& chart,
                                        std::span<const uint32_t> ranking, size_t most_parents,
                                        Budget& budget);

// The logarithm of the density in the chart.
absl::StatusOr<std::vector<double>> HeightsIn(const Chart& chart, Points y, Budget& budget);

}  // namespace foam
