#pragma once

#include "core/adapt/peaks.h"
#include "core/base/warning.h"

namespace foam {

// Looks at the peaks that kept rising until the digits ran out. One that still holds mass at that
// size gets a warning. All are then blunted, since no shape can follow them that far.
absl::StatusOr<Warnings> ExamineSingularities(Survey& survey, Allowance& allowance);

}  // namespace foam
