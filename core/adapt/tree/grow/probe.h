// Probes of a leaf's surface. Mass that ordinary points are too few to hit, such as a sliver of a
// cut region or the side of a ridge, comes in from a neighbour and so shows on the surface.
#pragma once

#include "core/adapt/tree/fit/model.h"
#include "core/adapt/tree/grow/clues.h"

namespace foam {

// Nobody knows how much of its leaf a probe stands for. This much makes a high one worth a cut or
// two.
inline constexpr double kProbeShare = 5e-4;

Job<Sample> Probe(const Model& model, const Clues& clues, Allowance& allowance);

}  // namespace foam
