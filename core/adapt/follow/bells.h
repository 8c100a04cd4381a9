// Mixtures of Gaussians, for mass that lies in many peaks, or in pieces of no special form.
#pragma once

#include <span>

#include "core/adapt/find/climb/peak.h"
#include "core/adapt/follow/mixture.h"

namespace foam {

inline constexpr size_t kManyBells = 48;  // More than a walk fits, so there are many peaks.

inline bool AreMany(std::span<const Peak> peaks) {
  return static_cast<size_t>(std::ranges::count_if(peaks, &Peak::IsIsolated)) > kManyBells;
}

// A bell on each peak, with its mass as its share: its summit, or else one along the axes.
Mixture BellsOnPeaks(std::span<const Peak> peaks, const Domain& domain);

// The nearest bells in another chart.
Mixture InChart(const Mixture& bells, const std::shared_ptr<const Chart>& chart, Dice& dice);

// Fits bells to the mass of the points by expectation-maximisation. It goes on from `bells`, which
// may be empty, and adds new ones where the density stands highest above them, up to `most` or as
// many as the points can bear. If the bells are `fresh`, and not yet fitted to such points, one
// that spans all the points joins them.
Mixture FitBells(Mixture bells, const std::shared_ptr<const Chart>& chart, const Sample& points,
                 size_t most, bool fresh, Budget& budget);

}  // namespace foam
