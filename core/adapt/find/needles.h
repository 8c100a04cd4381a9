// One hunt reaches some dozens of needles at best, and passes others by.
#pragma once

#include "core/adapt/find/climb/range.h"

namespace foam {

// If the range has several peaks, adds those of ever longer hunts, until one finds no more. The
// first hunt took `bounds`. If the hunts or the `calls` ran out while peaks were still coming, it
// returns the last finds.
absl::StatusOr<Sample> HuntForMore(Range& range, int64_t bounds, uint64_t calls, Budget& budget);

}  // namespace foam
