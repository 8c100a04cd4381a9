#pragma once

#include <map>
#include <vector>

#include "core/adapt/leaf.h"

namespace foam {

// An edge of the density does not stop at a leaf's wall, so slivers of it spill into neighbours
// that look empty or smooth, where even points would never hit them. Here known points of the
// leaves with an edge take a random step, and the density is called only where they land in such a
// neighbour. Returns the points that its model did not expect, by leaf.
absl::StatusOr<std::map<CellId, Sample>> FindSpills(const CellTree& tree,
                                                    const std::vector<Leaf>& leaves,
                                                    Allowance& allowance);

// A ridge does not stop at a wall either. Here the highest known point near each wall of a new leaf
// steps across it, if the envelope on the other side is far lower. Adds the points that stand far
// above that envelope to `found`.
absl::Status FindCrossings(const CellTree& tree, std::vector<Leaf>& leaves, Allowance& allowance,
                           std::map<CellId, Sample>& found);

}  // namespace foam
