#pragma once

#include <vector>

#include "core/integrate/integrate.h"

namespace foam {

struct RowEstimates {
  std::vector<Estimate> rows;  // Without warnings.
  Warnings warnings;           // These name their rows.
};

inline constexpr size_t kMostRowsToIntegrate = 10'000;

// The integral over the free variables, for each row of values of the given ones. Each row stops
// at the tolerance, which for several is 1e-3 by default. max_calls is shared among them. Rows have
// independent points.
absl::StatusOr<RowEstimates> IntegrateGiven(const Foam& foam, const Points& values,
                                            const IntegrateOptions& asked = {},
                                            const Control& control = {});

}  // namespace foam
