#pragma once

#include <cstddef>
#include <vector>

#include "core/base/points.h"
#include "core/cells/sampler.h"

namespace foam {

// Where, among a channel's uniform numbers, the weights are most likely to be unusual: at the ends
// of each axis, which hold the walls of its leaf, and in its gaps, which lie on a shape's floor or
// between its peaks. Even points meet these so seldom that a short run is neither right nor shows
// its error. So the integration draws some of its points there.
class RarePlaces {
 public:
  RarePlaces(size_t dim, std::vector<Gap> gaps) : dim_(dim), gaps_(std::move(gaps)) {}

  // Moves one coordinate of each of `count` even points, from `first` on, to a rare place.
  // `choices` holds one more uniform number for each.
  void Move(const double* choices, size_t first, size_t count, Points& points) const;

  // Writes the probability density of moved points.
  void Density(const Points& points, size_t first, size_t count, double* densities) const;

 private:
  double EndsShare() const { return gaps_.empty() ? 1 : 0.625; }

  size_t dim_;
  std::vector<Gap> gaps_;
};

}  // namespace foam
