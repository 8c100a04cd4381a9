// The rivals of the tree: mixtures of chains, which follow mass that is slanted or curved.
#pragma once

#include <span>

#include "core/adapt/find/climb/peak.h"
#include "core/adapt/follow/rounds.h"

namespace foam {

// A Gaussian on each summit, which needs no training and is exact for a sum of Gaussians.
absl::StatusOr<Rival> TrySummits(std::span<const Peak> peaks, Budget& budget);

// Sends walkers out from the points, and briefly trains both fitted bells and networks on what they
// find. Returns the better.
absl::StatusOr<Rival> TryChains(const Sample& starts, std::span<const Peak> peaks, Budget& budget);

// Trains a rival until it is good or only `reserve` calls are left.
absl::StatusOr<Rival> Perfect(Rival rival, std::span<const Peak> peaks, uint64_t reserve,
                              Budget& budget);

}  // namespace foam
