// The draws that a build starts from, such as an earlier chain's.
#pragma once

#include "absl/status/statusor.h"
#include "core/foam/definition.h"
#include "core/space/region.h"

namespace foam {

// On the box of the region, which may be null, and with equal weights. Those outside the ranges are
// left out, unless they are most. Empty if the definition has none.
absl::StatusOr<Points> StartingDraws(const Definition& definition, const Region* region);

}  // namespace foam
