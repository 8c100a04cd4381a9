#pragma once

#include "absl/status/statusor.h"
#include "core/adapt/sample.h"
#include "core/cells/cells.h"

namespace foam {

// Scales an auto foam's envelope so that, on `count` fresh trials, the weights above 1 hold a small
// fraction of what would earn a warning. `most` bounds the factor.
absl::StatusOr<Cells> Calibrate(Cells cells, size_t count, double most, Allowance& allowance);

// The same for cells that were learnt from another density, whatever its scale.
absl::StatusOr<Cells> Recalibrate(Cells cells, const Density& density, const BuildTask& task);

}  // namespace foam
