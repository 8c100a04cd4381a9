// Where a thin ridge runs on through a leaf's wall, and the next leaf knows nothing of it, the
// envelope ends at a cliff. No weight rises before it, so nothing lures a walker there.
#pragma once

#include "core/adapt/budget.h"
#include "core/cells/cells.h"

namespace foam {

// Moves points of each shape by the difference of two others, and so along its ridge, through a
// wall. Evaluates those that land under a far lower envelope. Their masses are rough, and at most
// those that the envelope, lifted by the factor, gave them before the move.
absl::StatusOr<Sample> Overshoot(const Cells& cells, double log_level, uint64_t calls,
                                 Budget& budget);

}  // namespace foam
