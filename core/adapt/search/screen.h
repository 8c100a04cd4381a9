// Which points are likely to lie on a hill that is not known yet?
#pragma once

#include <span>

#include "core/adapt/search/hills.h"

namespace foam {

// Points of the cube, likeliest first by each of four signs. Each is the best on some densities.
struct Screened {
  Sample downhill;  // From these the way to the nearest hill leads down.
  Sample flattest;  // With the lowest powers.
  Sample deepest;   // For their distance. Where the known hills are lowest, another shows first.
  Sample highest;
  size_t explained = 0;  // Those that lie on a known hill's own Gaussian or flank.
};

// One more call for each point tells by what power of the distance log f falls there from the
// nearest hill. That is 2 on a Gaussian's own hill, as a rule less on another's, and negative where
// the way to the hill leads down. The points must hold no zeros.
absl::StatusOr<Screened> Screen(const Sample& points, std::span<const Hill> hills,
                                const Atlas& atlas, Budget& budget);

}  // namespace foam
