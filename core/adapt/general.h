// The proposal that suits any density: a tree, with Gaussians or networks on top where it is poor.
#pragma once

#include "core/adapt/stages.h"

namespace foam {

// Each stage takes a share of the budget. `parent` is the foam to go on from, or null.
absl::StatusOr<Cells> Learn(const Cells* parent, Found& found, Budget& budget);

}  // namespace foam
