// Mass tends to lie near mass. Where the ranges are far wider than a peak, even scouts never come
// near it again, and so miss its neighbours.
#pragma once

#include <span>
#include <vector>

#include "core/adapt/find/newton.h"

namespace foam {

// Scouts around the heaviest peaks, at distances of up to hundreds of their widths. Returns up to
// `most` starts for climbs, from which the way to the nearest peak is downhill.
absl::StatusOr<std::vector<Peak>> StartsNearby(std::span<const Peak> peaks, const Atlas& atlas,
                                               size_t most, uint64_t calls, Budget& budget);

}  // namespace foam
