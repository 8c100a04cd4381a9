// A formula with its hard cuts softened, so that a search can feel its way to a rare region.
#pragma once

#include <optional>

#include "core/formula/graph.h"

namespace foam::formula {

// A cut is a comparison that is a factor of the density, or that chooses between it and zero, or
// the 0 of max(x, 0). This gives the logarithm of the density without its cuts, less `stiffness`
// times the margin by which they fail. Nothing if it has none.
std::optional<Term> Softened(Term density, bool is_log, Term stiffness);

}  // namespace foam::formula
