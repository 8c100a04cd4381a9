// Finding the density's peaks, so that no fit can settle on some and lose the others.
#pragma once

#include <vector>

#include "core/adapt/model.h"

namespace foam {

struct Peak {
  std::vector<double> x;
  std::vector<double> widths;  // Along each axis: about the distance over which log f drops by 1/2.
  double log_f = kLogZero;

  double LogVolume() const;
  double LogMass() const { return log_f + LogVolume(); }
  // A bell around the peak, as a first guess for a fit.
  Model::Part Guess(const Box& box) const;
};

// The smallest step that a climb takes at this coordinate.
inline double FinestStep(double x) { return 1e-13 * std::max(x, 1e-17); }

// Goes uphill along the axes, with steps that grow and shrink to suit. `start.widths` are the first
// steps; an axis whose step is 0 stays fixed. Ends early if the allowance does.
absl::StatusOr<Peak> Climb(Peak start, Allowance& allowance);

// What is known before any cell is made.
struct Survey {
  Sample known;             // With no zeros.
  std::vector<Peak> peaks;  // Heaviest first.
  uint64_t scouts = 0;
  uint64_t scouts_not_zero = 0;
};

// Scouts the whole cube, its faces, the landmarks and the surroundings of the hints. Then it climbs
// from every scout that a valley separates from the peaks found so far. It takes about `calls`
// calls, or more of the allowance while it finds only zeros.
absl::StatusOr<Survey> MakeSurvey(uint64_t calls, Allowance& allowance);

}  // namespace foam
