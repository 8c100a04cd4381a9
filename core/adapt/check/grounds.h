#pragma once

#include <vector>

#include "core/adapt/search/bounds.h"

namespace foam {

// A hunting ground for each leaf. What it counts as covered is a true lower bound on the leaf's
// shapes, times exp(log_factor). Chains have no such bound, and are left out.
std::vector<Ground> GroundsOf(const Cells& cells, double log_factor);

}  // namespace foam
