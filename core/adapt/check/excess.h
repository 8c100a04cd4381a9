// Exploring the places where the density stands above an envelope.
#pragma once

#include "core/adapt/check/audit.h"

namespace foam {

struct Explored {
  Mixture gaussians;  // Fitted to what lies above the lifted envelope.
  Sample drawn;  // From them, as they were learning. They stand for all that the Gaussians reach.
  double log_excess = kLogZero;
};

// Walkers that may not come down to the envelope spread from what was found. Then Gaussians are
// fitted and drawn from in turn, and so creep further along a thin ridge than any walker did.
absl::StatusOr<Explored> ExploreExcess(const Cells& cells, const Findings& findings, uint64_t calls,
                                       Budget& budget);

}  // namespace foam
