// The families of proposals, cheapest first. Each is fitted, audited, patched and calibrated on a
// budget of its own, and gives nothing where it does not suit the density.
#pragma once

#include <optional>

#include "core/adapt/search/search.h"
#include "core/cells/cells.h"

namespace foam {

using Proposed = absl::StatusOr<std::optional<Cells>>;

// No adaptation at all, for a mild density in many dimensions, where that would gain little.
Proposed ByEvenPoints(Pool& pool, Budget& budget);

// The Laplace approximation of each mode, if that is all but exact, and the modes are many or
// slanted, which a tree is slow to learn.
Proposed ByGaussians(Pool& pool, Budget& budget);

// A polynomial map on each of a few modes.
Proposed ByMaps(Pool& pool, Budget& budget);

// A grid as in VEGAS, for one rough integral.
Proposed ByGrid(const Cells& start, Pool& pool, Budget& budget);

// A tree, with fitted Gaussians or networks on top where it is poor. It suits any density. `parent`
// is the foam to go on from, or null.
Proposed ByTree(const Cells* parent, Pool& pool, Budget& budget);

}  // namespace foam
