// Metropolis walkers, which find their way along the density with no envelope to lead them.
#pragma once

#include <functional>

#include "core/adapt/mixture/groups.h"
#include "core/adapt/search/peak.h"

namespace foam {

// Dimensions. Above this, an audit's walkers make too few visits to fit a covariance to, and keep
// to the proposal's own chains.
inline constexpr size_t kMostToLearnFromWalks = 24;

// For each point, the logarithm of a factor by which walkers prefer it beyond its density.
using Lure = std::function<std::vector<double>(const Sample&)>;

struct Walked {
  Sample visits;      // From the last leg. Their masses add up to 1.
  Mixture gaussians;  // Fitted to them,
  Framed framed;      // as are these.

  Mixture Guide() const;
};

// Walkers start at `starts`, in proportion to their masses and the lure, and take about `calls`
// steps in all. With no lure they go on while they are still climbing. After each leg a guide is
// fitted to where they went, and shapes their next steps, so that they run along a thin ridge or
// down a funnel as fast as across a round peak.
// The chains in `frames` shape some of the steps too.
absl::StatusOr<Walked> Walk(const Sample& starts, std::span<const Peak> peaks, int legs,
                            uint64_t calls, const Lure& lure, Budget& budget,
                            const Mixture& frames = {});

}  // namespace foam
