// Matrices are written out as terms, so their entries may depend on the variables.
#pragma once

#include <vector>

#include "core/formula/values/value.h"

namespace foam::formula {

using TermRows = std::vector<std::vector<Term>>;

// Row i has i + 1 entries. They are NaN where the matrix is not positive definite.
absl::StatusOr<TermRows> CholeskyOf(const Value& matrix);

}  // namespace foam::formula
