#pragma once

#include <span>
#include <vector>

#include "core/adapt/sample.h"

namespace foam {

// The shares of a mixture's parts that need the lowest ceiling on the points, from a first guess.
// `log_densities` has each part's probability density on an axis of its own: the narrow and the
// wide form of each chain, and then perhaps one more. That one and the wide forms keep at least a
// little, as they reach where the narrow forms do not.
std::vector<double> Balanced(Points log_densities, const Sample& points,
                             std::vector<double> shares);

// Balancing takes memory in proportion to the parts times the points. This many points are safe.
inline size_t MostToBalance(size_t parts) { return (size_t{1} << 22) / (parts + 1); }

}  // namespace foam
