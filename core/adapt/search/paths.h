// Pathfinder (Zhang, Carpenter, Gelman and Vehtari, 2022), with differences in place of gradients.
// It finds one smooth mode in a few thousand calls, whatever its place, scale and slant.
#pragma once

#include <optional>

#include "core/adapt/find/climb/atlas.h"

namespace foam {

// Follows quasi-Newton paths from the hints, which are here in the user's coordinates, and from the
// best of some random starts. Of the Gaussians along them, it takes the one with the highest
// evidence bound, since a funnel has no top. Newton's method then sharpens that. Takes at most
// task.max_calls calls.
absl::StatusOr<std::optional<Seed>> FollowPaths(const Density& density, const BuildTask& task);

// The task's seed as a peak, if it has one.
std::vector<Peak> SeedPeaks(const BuildTask& task, const Atlas& atlas);

}  // namespace foam
