// Scouting around the known peaks, for signs of another hill.
#pragma once

#include <span>
#include <vector>

#include "core/adapt/find/nearby/scatter.h"

namespace foam {

// Scouts that no known peak accounts for, in the coordinates of summits.
struct Oddities {
  Sample points;
  // The power of the distance by which log f falls from the peak. It is 2 on a Gaussian's own
  // hill, as a rule less on another's, and negative where the way to the peak leads downhill.
  std::vector<double> powers;
  // The fall over the squared distance. Where the known hills are lowest, another shows first.
  std::vector<double> depths;
  Scouted among;  // Counts of all scouts that lay among the homes, odd or not.

  // Up to `most` from which the way is downhill. They are spread over the ranks, since the highest
  // all lie on one hill.
  Sample Strays(size_t most) const;
  Sample LowestPowers(size_t most) const;
  Sample Deepest(size_t most) const { return points.Pick(HighestFirst(depths, most)); }
};

// Scouts around each home, at up to hundreds of its widths, and among them if there are several.
absl::StatusOr<Oddities> ScoutNearby(std::span<const Home> homes, const Atlas& atlas,
                                     uint64_t calls, Budget& budget);

}  // namespace foam
