// Mass tends to lie near mass. Where the ranges are far wider than a peak, even scouts never come
// near it again, and so miss its neighbours.
#pragma once

#include <span>
#include <vector>

#include "core/adapt/find/newton.h"

namespace foam {

// How many heavy peaks lie well apart, up to a few.
size_t CountApart(std::span<const Peak> peaks);

// Scouts around the heaviest peaks, at up to hundreds of their widths, and among them if there are
// several. Returns up to `most` starts for climbs, from which the way to the nearest peak is
// downhill.
absl::StatusOr<std::vector<Peak>> StartsNearby(std::span<const Peak> peaks, const Atlas& atlas,
                                               size_t most, uint64_t calls, Budget& budget);

}  // namespace foam
