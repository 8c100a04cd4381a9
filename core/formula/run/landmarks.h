#pragma once

#include <cstddef>
#include <vector>

#include "core/formula/graph.h"

namespace foam::formula {

// For each of `dim` variables, the values at which a part of the formula that depends on it alone
// vanishes or flips: 91.19 for (m - 91.19)^2, and 5 for x > 5. Peaks and edges tend to lie there.
std::vector<std::vector<double>> FindLandmarks(const Graph& graph, size_t dim);

}  // namespace foam::formula
