// The rivals of the tree: mixtures of chains, which follow mass that is slanted or curved.
#pragma once

#include <span>

#include "core/adapt/mixture/rounds.h"
#include "core/adapt/search/search.h"

namespace foam {

inline constexpr double kFairEfficiency = 0.6;  // Enough for a rough proposal.

// A Gaussian on each Gaussian, which needs no training and is exact for a sum of Gaussians.
absl::StatusOr<Judged> TryLaplace(std::span<const Peak> peaks, Budget& budget);

// Sends walkers out from the points, and briefly trains both fitted Gaussians and networks on what
// they find. Returns the better.
absl::StatusOr<Judged> TryChains(const Sample& starts, const Pool& pool, Budget& budget);

// Where the last axis picks a channel: a network for each, briefly trained. They start as the
// channels are, or from those that are `inherited`.
absl::StatusOr<Judged> TryInChannels(const Mixture& inherited, Budget& budget);

// Trains a rival until it is good or only `reserve` calls are left.
absl::StatusOr<Judged> Perfect(Judged rival, std::span<const Peak> peaks, uint64_t reserve,
                               Budget& budget);

}  // namespace foam
