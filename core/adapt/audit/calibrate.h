#pragma once

#include "core/adapt/budget.h"
#include "core/cells/cells.h"

namespace foam {

// Scales the envelope on `count` fresh trials, so that few events and little of the weight lie
// above 1. Where there are chains, the trials also give the leaves their figures. Warns if a few
// weights dominate.
absl::StatusOr<Cells> Calibrate(Cells cells, size_t count, Budget& budget);

}  // namespace foam
