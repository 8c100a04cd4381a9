#pragma once

#include "core/adapt/check/audit.h"

namespace foam {

// Adds Gaussians over what the audit found, and fits them to what the cells leave uncovered.
absl::StatusOr<Cells> Patch(Cells cells, const Findings& findings, uint64_t calls, Budget& budget);

}  // namespace foam
