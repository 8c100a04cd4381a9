#pragma once

#include <span>
#include <vector>

#include "core/adapt/find/climb/atlas.h"

namespace foam {

// A known peak, from which other places are judged. All are in the coordinates of summits.
struct Home {
  std::vector<double> centre;
  std::vector<double> widths;  // Along the axes.
  Matrix basis, inverse;       // The summit's.
  double log_height = kLogZero;

  std::vector<double> DistancesTo(const Points& points) const;  // Squared, in standard deviations.
  std::vector<double> GapsTo(const Home& other) const;  // On each axis, in the larger width.
  // Whether a place lies in the bulk of this peak, and is no needle on it.
  bool Holds(std::vector<double> place, double log_f) const;
};

// Of the peaks that have a summit and a share of the mass. They must come heaviest first.
std::vector<Home> HomesOf(std::span<const Peak> peaks, const Atlas& atlas);
// The first few that do not lie on the flank of an earlier one.
std::vector<Home> Apart(std::span<const Home> homes);
std::vector<const Home*> NearestTo(const Points& points, std::span<const Home> homes);

}  // namespace foam
