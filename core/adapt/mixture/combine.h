// Putting chains and a tree together into one envelope.
#pragma once

#include "core/adapt/mixture/groups.h"
#include "core/cells/cells.h"

namespace foam {

// Puts a mixture on top of the cells' envelope, with the shares that need the lowest ceiling.
// `share` is a first guess at the mixture's part of the density's mass, exp(log_mass). The leaves'
// figures are left to Calibrate.
absl::StatusOr<Cells> Combine(const Cells& cells, const Mixture& mixture, double share,
                              double log_mass, uint64_t calls, Budget& budget);

// The same with the mixture's own shares, and with no calls.
Cells Overlay(const Cells& cells, Mixture mixture, double share, double log_mass);

// The chains of a foam, with their shares among themselves.
Mixture MixtureOf(const Cells& cells);
// The frames of the cells' networks, without the networks and with even shares.
Framed FramesOf(const Cells& cells);

}  // namespace foam
