#pragma once

#include "core/adapt/budget.h"
#include "core/cells/cells.h"

namespace foam {

// Channels follow a soft or collinear pole until the momenta have no digits left, so it never shows
// on the cube. This weighs the last two decades before that, and reports what must lie beyond. The
// region must go through channels.
absl::Status CheckCollinear(Cells& cells, Budget& budget);

}  // namespace foam
