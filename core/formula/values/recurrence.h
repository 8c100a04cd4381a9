#pragma once

#include "core/formula/values/value.h"

namespace foam::formula {

// The array of the states, from `first` on. `step` makes the next from the last and from one row of
// each of `arrays`. All steps are written out in the graph, and so have bounds and derivatives.
Result Recur(const Value& first, std::span<const Value> arrays,
             absl::FunctionRef<Result(std::vector<Value>)> step);

}  // namespace foam::formula
