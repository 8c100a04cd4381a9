// The auto build for integers whose points are few enough to visit them all.
#pragma once

#include "absl/status/statusor.h"
#include "core/cells/build_task.h"
#include "core/cells/cells.h"
#include "core/space/density.h"

namespace foam {

bool CanVisitAll(const Domain& domain, uint64_t max_calls);

// Flat cells, cut until the points in each are nearly equal. No weight is above 1.
absl::StatusOr<Cells> BuildOnLattice(const Density& density, const BuildTask& task);

}  // namespace foam
