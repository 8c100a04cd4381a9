#pragma once

#include <cstdint>

#include "tests/support/problems.h"

namespace foam::testing {

// A density in 1 to 12 dimensions whose integral is known: one to four products of simple
// distributions, each pushed through bends, a funnel, stretches over up to six decades, a rotation
// and a shift, on a box or on infinite ranges. The name lists what was drawn.
Problem GeneratedProblem(uint64_t number);

}  // namespace foam::testing
