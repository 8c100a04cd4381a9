// Following a smooth ridge to its end, however thin and curved, with the local curvature as the
// only guide. Each stride is extrapolated from the last ones, and Newton's method then finds the
// crest again across it: pseudo-arclength continuation (Keller, 1977).
#pragma once

#include <vector>

#include "core/adapt/budget.h"
#include "core/adapt/search/atlas.h"

namespace foam {

// Where a ray starts, with steps that are not too long, and the gradient of what it shall increase.
struct Heading {
  Laplace from;
  std::vector<double> outward;
};

// Places on the crest, each with a Gaussian that spans as much of the ridge as is straight. They
// are a few of its widths apart. It ends at an edge, with its calls, or where the Gaussians' masses
// have fallen under exp(log_least).
Job<std::vector<Peak>> CastRay(const Heading& heading, double log_least, const Atlas& atlas,
                               Allowance& allowance);

// Enough for most.
uint64_t CallsForRay(size_t dim);

}  // namespace foam
