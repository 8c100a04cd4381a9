#pragma once

#include "core/adapt/budget.h"
#include "core/adapt/find/climb/atlas.h"

namespace foam {

// Goes on from the end of a climb by Newton's method, in the user's coordinates, where a Gaussian
// is one however it is turned. The differences are taken along the last estimate's own axes, so
// even the thinnest is solved in a few steps. The peak stays as it is, with no summit, if it lies
// at an edge, on an endless ridge, or if going higher would lead away from the mass, as in a
// funnel.
Job<Peak> Polish(Peak peak, const Atlas& atlas, Allowance& allowance);

}  // namespace foam
