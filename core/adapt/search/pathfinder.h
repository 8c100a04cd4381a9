// Pathfinder (Zhang, Carpenter, Gelman and Vehtari, 2022) finds one smooth mode in a few thousand
// calls, whatever its place, scale and slant.
#pragma once

#include <vector>

#include "core/adapt/search/atlas.h"

namespace foam {

// Maps each range to all the reals, and runs BFGS from the best of the hints, which are here in the
// user's coordinates, and of some random starts. Of the Gaussians along the way it takes the
// heaviest, since a funnel has no top. Newton's method then sharpens that. Takes at most
// task.max_calls calls.
// Where nearly all the starts fail a formula's cuts, tempering takes its place.
absl::StatusOr<std::vector<Seed>> FollowPaths(const Density& density, const BuildTask& task);

}  // namespace foam
