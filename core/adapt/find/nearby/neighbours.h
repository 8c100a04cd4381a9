// Mass tends to lie near mass. Where the ranges are far wider than a peak, even scouts never come
// near it again, and so miss its neighbours.
#pragma once

#include <span>

#include "core/adapt/find/climb/range.h"
#include "core/adapt/find/nearby/scatter.h"

namespace foam {

// How many heavy peaks lie well apart, up to a few.
size_t CountApart(std::span<const Peak> peaks, const Atlas& atlas);

// Scouts around the heaviest peaks. Then it goes uphill from the scouts that seem to lie on another
// hill, and from the `leads`, which are on the cube and likeliest first. Scouts, ascents and climbs
// each take at most `calls` calls, which pay for `most` climbs. Returns what Range::Admit does,
// and adds to `among` the scouts that lay among the peaks.
absl::StatusOr<size_t> SeekNearby(Range& range, const Sample& leads, const Atlas& atlas,
                                  size_t most, uint64_t calls, Scouted& among, Budget& budget);

}  // namespace foam
