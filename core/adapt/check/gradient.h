#pragma once

#include "core/adapt/budget.h"
#include "core/adapt/search/peak.h"

namespace foam {

// Compares a gradient that the user has written with central differences, on either side of a peak.
// INVALID_ARGUMENT if a derivative is off on both. Takes 4 calls for each variable.
absl::Status CheckGradient(const Peak& peak, Budget& budget);

}  // namespace foam
