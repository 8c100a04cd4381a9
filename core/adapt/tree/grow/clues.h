#pragma once

#include <vector>

#include "core/adapt/search/peak.h"
#include "core/cells/cell_tree.h"

namespace foam {

// What is known of the density in and around a leaf. Its halves inherit it, so that a fit which
// adapts to its own points cannot lose what was once seen.
struct Clues {
  Sample known;  // The points that matter most, of all that were ever evaluated in it. No zeros.
  std::vector<Peak> peaks;
  Sample spills;   // Points in slivers that its other points missed. They count as probes.
  Sample outside;  // The highest known points near it.
  double log_parent = kLogZero;  // The mass of the envelope that it was cut from.
  double log_nearby = kLogZero;  // The density next door, which a leaf that looks empty may hide.

  // For one half of a leaf whose envelope has the mass exp(log_ceiling).
  Clues Within(const Box& half, const Box& whole, double log_ceiling) const;
};

}  // namespace foam
