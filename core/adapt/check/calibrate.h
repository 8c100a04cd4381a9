#pragma once

#include "core/adapt/check/trials.h"
#include "core/cells/cells.h"

namespace foam {

// Scales the envelope on fresh trials of it, so that few events and little of the weight lie
// above 1. Where there are chains, the trials also give the leaves their figures. Warns if a few
// weights dominate.
Cells Calibrate(Cells cells, const Trials& trials);

// Multiplies the envelope by the factor.
Cells Raise(Cells cells, double factor);

// The few trials that lift the ceiling above what all the others need.
struct Spikes {
  Sample points;
  double log_level = 0;  // The factor on the envelope that covers the others.
  double cost = 1;       // The further factor that the calibration takes.
};
Spikes SpikesOf(const Trials& trials);

}  // namespace foam
