// Peaks that kept rising until the digits ran out.
#pragma once

#include <string>
#include <vector>

#include "core/adapt/budget.h"
#include "core/adapt/search/peak.h"

namespace foam {

struct Singularity {
  std::string where;
  bool diverges = false;  // Its mass does not fall from one decade of distance to the next.
  // What lies closer than the digits resolve. On a singular surface it is known only as a share.
  double log_mass = kLogZero;
  double share = 0;
  double log_on_line = kLogZero;  // What lies that close on the one line that gave the share.

  double ShareOf(double log_integral) const;
};

struct Examined {
  std::vector<Peak> peaks;  // The singular ones are blunted, since no shape can follow them.
  // For the heaviest pole at a lower face, a point that stands for the mass which only a tree can
  // reach.
  Sample depths;
  std::vector<Singularity> singularities;
};

absl::StatusOr<Examined> ExamineSingularities(std::vector<Peak> peaks, uint64_t calls,
                                              Budget& budget);

}  // namespace foam
