// Which variables should drive a triangular map?
#pragma once

#include <optional>
#include <vector>

#include "core/adapt/budget.h"
#include "core/adapt/mixture/gauss_newton.h"
#include "core/cells/chart.h"

namespace foam {

// The variables, by how much the curvature of the others changes along each. It takes 14 calls for
// each variable.
absl::StatusOr<std::vector<uint32_t>> ByInteraction(const Frame& gaussian, const Chart& chart,
                                                    Budget& budget);

// Curvatures cannot tell a variable that bends another from one that is widened by it. So each
// place among the drivers goes to whichever of the next few in `order` gives the best fit.
std::optional<Frame> InBestOrder(const Frame& gaussian, std::vector<uint32_t> order, size_t drivers,
                                 const Values& values);

}  // namespace foam
