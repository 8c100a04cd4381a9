// Routines that look things up. An index that is not a whole number in range gives NaN.
#pragma once

#include <memory>

#include "core/base/table.h"
#include "core/formula/routine.h"

namespace foam::formula {

// values[index].
std::shared_ptr<const Routine> Load(Numbers values);
// How many of the values, which must not fall, are at most the input.
std::shared_ptr<const Routine> Search(Numbers values);
// Of the `count` inputs after the first, the one at that index.
std::shared_ptr<const Routine> Pick(size_t count, bool are_states = false);

}  // namespace foam::formula
