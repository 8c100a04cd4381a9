// A tree's cuts, as the three lists that both StoredCells and StoredMosaic have.
#pragma once

#include <optional>

#include "core/cells/cell_tree.h"

namespace foam {

// Writes the splits that made the cells from `first` on.
template <typename Stored>
void WriteSplits(const CellTree& tree, size_t first, Stored& stored) {
  for (auto id = static_cast<CellId>(first); id < tree.size(); id += 2) {
    const CellId parent = tree.ParentOf(id);
    stored.add_split_cell(parent);
    stored.add_split_axis(tree.CutOf(parent).axis);
    stored.add_split_at(tree.CutOf(parent).at);
  }
}

// Makes the splits, whose lists must be equally long. Stops at one that is not of a leaf along one
// of its axes, and returns its number.
template <typename Stored>
std::optional<int> ApplySplits(const Stored& stored, CellTree& tree) {
  for (int i = 0; i < stored.split_cell_size(); ++i) {
    const CellId cell = stored.split_cell(i);
    if (cell >= tree.size() || !tree.IsLeaf(cell) || stored.split_axis(i) >= tree.dim()) return i;
    tree.Split(cell, {stored.split_axis(i), stored.split_at(i)});
  }
  return std::nullopt;
}

}  // namespace foam
