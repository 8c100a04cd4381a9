#pragma once

#include <vector>

#include "core/adapt/tree/grow/leaf.h"
#include "core/cells/cells.h"

namespace foam {

// Makes a sampler of measured leaves, which are indexed by cell, and gives every one a floor of
// probability. At least one must have a ceiling above zero.
Cells Assemble(CellTree tree, const std::vector<Leaf>& leaves);

// The reverse: each leaf's model, and nothing else.
std::vector<Leaf> Disassemble(const Cells& cells);

}  // namespace foam
