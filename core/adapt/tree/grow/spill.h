#pragma once

#include <map>
#include <vector>

#include "core/adapt/tree/grow/leaf.h"

namespace foam {

// An edge of the density does not stop at a leaf's wall, so slivers of it spill into neighbours
// that look empty or smooth, where even points would never hit them. Here known points of the
// leaves with an edge take a random step, and the density is called only where they land in such a
// neighbour. Returns the points that its model did not expect, by leaf.
absl::StatusOr<std::map<CellId, Sample>> FindSpills(const CellTree& tree,
                                                    const std::vector<Leaf>& leaves, uint64_t calls,
                                                    Budget& budget);

}  // namespace foam
