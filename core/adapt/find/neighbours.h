// Mass tends to lie near mass. Where the ranges are far wider than a peak, even scouts never come
// near it again, and so miss its neighbours.
#pragma once

#include <span>
#include <vector>

#include "core/adapt/budget.h"
#include "core/adapt/find/atlas.h"

namespace foam {

// How many heavy peaks lie well apart, up to a few.
size_t CountApart(std::span<const Peak> peaks, const Atlas& atlas);

// Scouts around the heaviest peaks, at up to hundreds of their widths, and among them if there are
// several. Then it ascends from the scouts that seem to lie on another hill, and from the `leads`,
// which are on the cube and likeliest first. Either part takes at most `calls` calls. Returns up to
// `most` starts for climbs.
absl::StatusOr<std::vector<Peak>> StartsNearby(std::span<const Peak> peaks, const Sample& leads,
                                               const Atlas& atlas, size_t most, uint64_t calls,
                                               Budget& budget);

}  // namespace foam
