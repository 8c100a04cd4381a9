// The rung between a Gaussian and a network: a polynomial map on each of a few modes.
#pragma once

#include <span>

#include "core/adapt/mixture/mixture.h"
#include "core/adapt/search/peak.h"

namespace foam {

// A mixture, and how it fared on draws that had no say in it.
struct FittedMaps {
  Mixture mixture;  // Empty if the peaks are too many, or no draw met the density.
  Yield yield;
  double log_mass = kLogZero;  // Of the density.
  Sample witnesses;            // The heaviest draws of all rounds.
};

// Draws and fits in rounds, for as long as a round may save the goal more calls than it takes. The
// peaks must come heaviest first.
absl::StatusOr<FittedMaps> FitMaps(std::span<const Peak> peaks, const Goal& goal, uint64_t calls,
                                   Budget& budget);

// What it usually takes for one mode.
uint64_t UsualCallsForMap(size_t dim);

}  // namespace foam
