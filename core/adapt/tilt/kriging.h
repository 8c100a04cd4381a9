// A smooth function through the readings: universal kriging with a quadratic trend and a linear
// variogram, which does not ring beside a threshold. Cross-validation sets how closely it follows.
#pragma once

#include <memory>

#include "core/adapt/tilt/readings.h"
#include "core/space/tilt.h"

namespace foam {

// One that levels the readings. Its factor is at least 1, and at most exp(`deepest`).
std::shared_ptr<const Tilt> FitTilt(std::span<const Variable> given,
                                    std::span<const Reading> readings, double deepest);

// Up to so many places, each halfway between two neighbours of which only one is zero, or which the
// others do not predict.
std::vector<std::vector<double>> PlacesInDoubt(std::span<const Variable> given,
                                               std::span<const Reading> readings, size_t most);

// For an integer, the nearest share that stands for a whole number.
double OnLattice(const Variable& variable, double share);

}  // namespace foam
