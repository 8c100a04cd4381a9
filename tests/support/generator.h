#pragma once

#include <cstdint>
#include <functional>
#include <random>

#include "tests/support/problems.h"

namespace foam::testing {

// A density in 1 to 12 dimensions whose integral is known: one to four products of simple
// distributions, each pushed through bends, a funnel, stretches over up to six decades, a rotation
// and a shift, on a box or on infinite ranges. The name lists what was drawn.
Problem GeneratedProblem(uint64_t number);

// One of those products.
struct GeneratedPart {
  double share;                                               // Of the integral.
  std::string log_formula;                                    // Of its term in the density.
  std::function<std::vector<double>(std::mt19937_64&)> draw;  // Exactly.
};
std::vector<GeneratedPart> GeneratedParts(uint64_t number);

}  // namespace foam::testing
