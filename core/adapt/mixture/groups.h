#pragma once

#include "core/adapt/mixture/mixture.h"
#include "core/adapt/search/peak.h"

namespace foam {

// One chain with bends for each group of Gaussians that touch, or one for all if that fits about as
// well or the groups are many. Light groups stay Gaussians, and come last.
struct Framed {
  Mixture mixture;
  size_t frames = 0;
  double past_necks = 0;  // The share of the mass that seems to lie deeper than they were followed.
};
// Peaks that stand above the bulk of the points pin down the thin places, such as a funnel's neck.
Framed FrameGroups(const Mixture& gaussians, Sample points, std::span<const Peak> peaks,
                   const Control& control);

// The Gaussians of the heavy groups, and the points that the few light groups have most of.
struct Parted {
  Mixture heavy;
  Sample light;
};
Parted PartLightGroups(const Mixture& gaussians, const Sample& points, const Control& control);

// The mixture with a frame fitted afresh in place of each chain that has a network.
Framed Reframed(Mixture mixture, Sample points, std::span<const Peak> peaks,
                const Control& control);

}  // namespace foam
