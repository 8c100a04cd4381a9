// Improving a mixture by rounds of drawing from it and fitting to what was drawn.
#pragma once

#include "core/adapt/mixture/mixture.h"

namespace foam {

// A mixture, and how it fared on points that had no say in it.
struct Judged {
  Mixture mixture;
  double efficiency = 0;
  double log_mass = kLogZero;  // Of the density.
  Sample points;
  std::vector<Sample> rounds;  // For networks: the last draws, if they were few.
  Mixture helpers;             // For networks: the Gaussians that were fitted beside them.
  Sample witnesses;            // The heaviest draws of its training.

  bool has_networks() const { return !mixture.empty() && mixture.chains[0].network; }
  // Networks gain more from further training than Gaussians do.
  double Promise() const { return efficiency * (has_networks() ? 1.7 : 1); }
};

absl::StatusOr<Judged> Judge(Mixture mixture, uint64_t calls, Budget& budget);

// Drawn points, helped out by walkers' visits as far as their own weights are too uneven.
Sample Blend(const Sample& drawn, const Sample& visits, size_t most);

// What a mixture learns from: more of its wide forms and its light chains than their due, and some
// of the helpers.
Mixture ForTraining(const Mixture& mixture, const Mixture& helpers = {});

struct Course {
  uint64_t calls = 0;
  size_t rounds = 0;
  size_t steps = 0;  // Of all networks together.
  Sample visits;     // Of walkers, to start from. May be empty.
  Mixture helpers;   // Some points come from these, so that networks cannot forget a light peak.
  std::vector<Sample> earlier;  // Draws from which networks learn too.
};

// Gaussians are moved and added, up to `most`.
absl::StatusOr<Judged> TrainGaussians(Mixture gaussians, size_t most, const Course& course,
                                      Budget& budget);

// The networks come first in the mixture. Each learns the part of the density that its chain has a
// claim on. Of the other chains, only the shares change.
absl::StatusOr<Judged> TrainNetworks(Mixture mixture, const Course& course, Budget& budget);

}  // namespace foam
