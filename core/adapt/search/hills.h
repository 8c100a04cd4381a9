// The known modes as Gaussians, from which other places are judged. All is in plain coordinates.
#pragma once

#include <span>
#include <vector>

#include "core/adapt/search/atlas.h"

namespace foam {

struct Hill : Laplace {
  Matrix inverse;              // Of the basis.
  std::vector<double> widths;  // Along the axes.

  std::vector<double> DistancesTo(const Points& points) const;  // Squared, in standard deviations.
  // Whether a place lies in its bulk, and is no needle on it.
  bool Holds(std::vector<double> place, double log_f) const;
};

// Of the peaks that have a share of the mass. They must come heaviest first.
std::vector<Hill> HillsOf(std::span<const Peak> peaks, const Atlas& atlas);
std::vector<const Hill*> NearestTo(const Points& points, std::span<const Hill> hills);

// Up to kManyHills that lie far from every heavier one, unlike those along one ridge.
inline constexpr size_t kManyHills = 8;
std::vector<Hill> Separate(std::span<const Hill> hills);

// The logarithm of the share of the space among separate hills in which one more would prevail, if
// it were as unlike them as they are unlike each other.
double LogShareOfAnother(std::span<const Hill> separate);

}  // namespace foam
