// Finding the density's peaks, so that no fit can settle on some and lose the others.
#pragma once

#include <cmath>
#include <vector>

#include "core/adapt/find/climb/newton.h"

namespace foam {

// What is known before any cell is made.
struct Survey {
  Sample known;             // The highest of the even scouts, with no zeros.
  std::vector<Peak> peaks;  // Heaviest first.
  uint64_t scouts = 0;
  uint64_t scouts_not_zero = 0;
  double meetings = INFINITY;  // As in scatter.h, where the search rests on sparse scouts alone.
  Sample witnesses;            // Draws that stood out, against which every audit checks again.
  Sample crests;               // Of thin ridges. Every audit checks these too.
  std::vector<Peak> ridges;    // The places that audits' rays have reached.
  Sample spare;  // Scouts to climb from, if the survey ended while it was still finding peaks.
};

struct SurveyCalls {
  uint64_t usual;
  uint64_t while_finding;    // At most, while new peaks keep coming.
  uint64_t while_empty;      // At most, while there are only zeros.
  uint64_t among_peaks = 0;  // On top, for a longer look around the peaks if there are several.
  bool nearby = true;        // Whether it looks around them at all.
};

// Scouts the whole cube, its faces, the landmarks and the surroundings of the hints, and hunts by
// bounds. Then it climbs from the scouts in waves, until a wave finds nothing new.
absl::StatusOr<Survey> MakeSurvey(const Atlas& atlas, SurveyCalls calls, Budget& budget);

}  // namespace foam
