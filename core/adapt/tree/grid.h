// One leaf with one separable shape, fitted as VEGAS fits its grid (Lepage, 1978): to the least
// variance of the weights. That takes next to no time and few batches, and behind hard cuts it
// leaves lighter tails than a young tree does.
#pragma once

#include "core/adapt/budget.h"
#include "core/cells/cells.h"

namespace foam {

// It starts from the marginal distributions of `start`'s trials.
absl::StatusOr<Cells> FitGrid(const Cells& start, uint64_t calls, Budget& budget);

}  // namespace foam
