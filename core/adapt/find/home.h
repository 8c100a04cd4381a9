#pragma once

#include <span>
#include <vector>

#include "core/adapt/find/atlas.h"

namespace foam {

// A known peak, from which other places are judged. All are in the coordinates of summits.
struct Home {
  std::vector<double> centre;
  std::vector<double> widths;  // Along the axes.
  Matrix inverse;              // Of the summit's basis.
  double log_height = kLogZero;

  std::vector<double> DistancesTo(const Points& points) const;  // Squared, in standard deviations.
  // Whether a place lies in the bulk of this peak, and is no needle on it.
  bool Holds(std::vector<double> place, double log_f) const;
};

// Of the peaks that have a summit and a share of the mass. They must come heaviest first.
std::vector<Home> HomesOf(std::span<const Peak> peaks, const Atlas& atlas);
// The first few that do not lie on the flank of an earlier one.
std::vector<Home> Apart(std::span<const Home> homes);
std::vector<const Home*> NearestTo(const Points& points, std::span<const Home> homes);

// The indices of the points that lie in no home's bulk, as far as straight ways show: they are far
// lower than the nearest, or a valley lies between. Takes a few calls for each high one.
absl::StatusOr<std::vector<uint32_t>> Outsiders(const Sample& points, std::span<const Home> homes,
                                                const Atlas& atlas, Budget& budget);

// As Ascend, but gives only the `most` heaviest ends that are outsiders. `homes` may be empty.
absl::StatusOr<std::vector<Peak>> AscendOutside(std::span<const Home> homes,
                                                std::span<const Summit> starts, size_t most,
                                                const Atlas& atlas, uint64_t calls, Budget& budget);

}  // namespace foam
