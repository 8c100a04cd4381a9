// Seeds from draws that the user has already, such as a Markov chain's.
#pragma once

#include "core/cells/build_task.h"
#include "core/space/density.h"

namespace foam {

// A Gaussian for each group of them at which the density is not zero, heaviest first. Draws that
// are too few for one give only their places.
absl::StatusOr<std::vector<Seed>> SeedsFromDraws(const Density& density, const Points& draws,
                                                 const BuildTask& task);

}  // namespace foam
