#pragma once

#include <cstdint>

#include "tests/support/problems.h"

namespace foam::testing {

// A density in 13 to 100 dimensions whose integral is known: a hierarchy, a chain, a rare region,
// two separate modes, or a mild product. The name says which.
Problem ManyDimensionsProblem(uint64_t number);

// Groups with a common mean and spread, each measured once with an error of its own. A small
// `spread` leaves mass in the funnel's neck.
Problem HierarchyProblem(size_t groups, double spread, uint64_t seed);

}  // namespace foam::testing
