// Mixtures of Gaussians, for mass that lies in many peaks, or in pieces of no special form.
#pragma once

#include <span>

#include "core/adapt/mixture/mixture.h"
#include "core/adapt/search/peak.h"

namespace foam {

inline constexpr size_t kManyGaussians = 48;  // More than a walk fits, so there are many peaks.

inline bool AreMany(std::span<const Peak> peaks) {
  return static_cast<size_t>(std::ranges::count_if(peaks, &Peak::IsIsolated)) > kManyGaussians;
}

// A Gaussian on each peak, with its mass as its share: its Gaussian, or else one along the axes.
Mixture GaussiansOnPeaks(std::span<const Peak> peaks, const Domain& domain);

// The nearest Gaussians in another chart.
Mixture InChart(const Mixture& gaussians, const std::shared_ptr<const Chart>& chart, Rng& rng);

// Fits Gaussians to the mass of the points by expectation-maximisation. It goes on from
// `Gaussians`, which may be empty, and adds new ones where the density stands highest above them,
// up to `most` or as many as the points can bear. If the Gaussians are `fresh`, and not yet fitted
// to such points, one that spans all the points joins them.
Mixture FitGaussians(Mixture gaussians, const std::shared_ptr<const Chart>& chart,
                     const Sample& points, size_t most, bool fresh, Budget& budget);

}  // namespace foam
