// Where do the ridges end? An envelope that has learnt from its own points stops where those grew
// rare, and on a thin curve neither walkers nor draws get much further.
#pragma once

#include <vector>

#include "core/adapt/budget.h"
#include "core/adapt/search/peak.h"

namespace foam {

// Casts rays outwards from the outermost and the highest trials, and both ways from the heaviest
// `leads`. Returns the places on their ways. The trials must hold no zeros.
absl::StatusOr<std::vector<Peak>> SeekEnds(const Sample& trials, const Sample& leads,
                                           uint64_t calls, Budget& budget);

}  // namespace foam
