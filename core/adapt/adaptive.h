// The auto method: a tree of cells with fitted shapes, and chains. docs/method.md explains it.
#pragma once

#include "absl/status/statusor.h"
#include "core/cells/build_task.h"
#include "core/cells/cells.h"
#include "core/space/density.h"

namespace foam {

// Never calls the density more than task.max_calls times. The result does not depend on the number
// of threads.
absl::StatusOr<Cells> BuildAdaptive(const Density& density, const BuildTask& task);

// Goes on from the cells of an auto foam, which may have been built for another density.
absl::StatusOr<Cells> RefineAdaptive(const Cells& cells, const Density& density,
                                     const BuildTask& task);

// Fits the ceiling of an auto foam's cells to another density, whatever its scale, and audits them
// for it. Takes at most 16384 calls.
absl::StatusOr<Cells> Recalibrate(Cells cells, const Density& density, const BuildTask& task);

}  // namespace foam
