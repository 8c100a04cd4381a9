#pragma once

#include "core/adapt/budget.h"
#include "core/adapt/find/climb/peak.h"

namespace foam {

// The smallest step that a climb takes at this coordinate.
inline double FinestStep(double x) { return 1e-13 * std::max(x, 1e-17); }

// Goes uphill along the axes, with steps that grow and shrink to suit. Edges and singularities do
// not trouble it, but it stalls on a slanted ridge. `start.widths` are the first steps; an axis
// whose step is 0 stays fixed. Ends early if the allowance does.
Job<Peak> Climb(Peak start, Allowance& allowance, int most_rounds = 60);

// Gives the peak its `log_weighed`. The widths of a climb that stalled can be far too large.
Job<Peak> Weigh(Peak peak, Allowance& allowance);
inline size_t CallsToWeigh(size_t dim) { return 16 + 2 * dim; }

}  // namespace foam
