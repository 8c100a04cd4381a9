// Going uphill by the quasi-Newton method of Broyden, Fletcher, Goldfarb and Shanno, from the true
// curvature at the start. A climb's long steps often land on a higher hill nearby. An ascent mostly
// keeps to its own, reaches the top of a Gaussian in one step, and follows a curved ridge cheaply.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "core/adapt/budget.h"
#include "core/adapt/search/atlas.h"

namespace foam {

using IsKnown = std::function<bool(const std::vector<double>& place, double log_f)>;

// The start's basis must be short. Gives the heaviest place on the way, or else the first known
// one. Its mass is good only for comparing it with others.
Job<Laplace> Bfgs(Laplace start, const IsKnown& is_known, const Atlas& atlas, Allowance& allowance);

}  // namespace foam
