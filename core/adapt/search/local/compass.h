#pragma once

#include "core/adapt/budget.h"
#include "core/adapt/search/peak.h"

namespace foam {

// The smallest step that a climb takes at this coordinate.
inline double FinestStep(double x) { return 1e-13 * std::max(x, 1e-17); }

// Compass search (Kolda, Lewis and Torczon, 2003) goes uphill along the axes, with steps that grow
// and shrink to suit. Edges and singularities do
// not trouble it, but it stalls on a slanted ridge. `start.widths` are the first steps; an axis
// whose step is 0 stays fixed. Ends early if the allowance does.
Job<Peak> Compass(Peak start, Allowance& allowance,
                  const std::function<bool(const Peak&)>& is_known, int most_rounds = 60);
inline const std::function<bool(const Peak&)> kNoneKnown = [](const Peak&) { return false; };

// Gives the peak its `log_weighed`. The widths of a climb that stalled can be far too large.
Job<Peak> Weigh(Peak peak, Allowance& allowance);
inline size_t CallsToWeigh(size_t dim) { return 16 + 2 * dim; }

}  // namespace foam
