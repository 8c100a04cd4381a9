// A narrow peak that seems to hold next to nothing may be one place on a thin sheet or thread.
#pragma once

#include "core/adapt/budget.h"
#include "core/adapt/search/peak.h"

namespace foam {

// Follows the crests that lead away from such peaks, in all directions and in growing strides,
// with at most `calls` calls. `starts` stand for the rest of the density. The points that it
// returns stand, roughly, for as much of each ridge as they reach.
absl::StatusOr<Sample> TraceCrests(std::span<const Peak> peaks, const Sample& starts,
                                   uint64_t calls, Budget& budget);

}  // namespace foam
