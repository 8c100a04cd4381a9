// Umbrella sampling (Torrie and Valleau, 1977) for the neck of a funnel in many dimensions. A map
// of the bulk is off there by more than the neck's width, so neither its draws nor walkers show
// what it lacks. Each further map is held to a window on the axis that leads down, and learns the
// rest.
#pragma once

#include "core/adapt/mixture/mixture.h"

namespace foam {

// A normal distribution on one axis of a map's w.
struct Window {
  size_t axis;
  double centre, width;
};

// The axes along which the others narrow fast. The map's w must be standardised.
std::vector<size_t> NecksOf(const Frame& map);

// Takes at most `calls` calls.
absl::StatusOr<Frame> FitInWindow(const Frame& map, const Chart& chart, Window window,
                                  uint64_t calls, Budget& budget);

// Maps for the chain's necks, each with its share of the mass exp(log_mass). They go on until less
// than the share `slight` lies deeper. They start from the map `start`, and take no calls if that
// has no neck.
absl::StatusOr<Mixture> Umbrellas(const Chain& chain, const Frame& start, double log_mass,
                                  double slight, uint64_t calls, Budget& budget);

}  // namespace foam
