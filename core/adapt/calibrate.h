#pragma once

#include "absl/status/statusor.h"
#include "core/adapt/peaks.h"
#include "core/cells/cells.h"

namespace foam {

// Scales an auto foam's envelope so that, on `count` fresh trials, the weights above 1 hold a small
// fraction of what would earn a warning. `most` bounds the factor.
absl::StatusOr<Cells> Calibrate(Cells cells, size_t count, double most, Allowance& allowance);

// Adds a warning if a peak that matters stands so far above the envelope that trials would miss it.
void WarnOfMissedPeaks(std::span<const Peak> peaks, const Domain& domain, Cells& cells);

// Calibrates cells that were learnt from another density, whatever its scale, and looks for peaks
// that they do not cover.
absl::StatusOr<Cells> Recalibrate(Cells cells, const Density& density, const BuildTask& task);

}  // namespace foam
