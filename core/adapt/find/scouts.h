// Points on the unit cube at which to look for the density before anything is known of it.
#pragma once

#include <vector>

#include "core/adapt/budget.h"

namespace foam {

Points EvenScouts(size_t dim, size_t count, Dice& dice);

// With some coordinates at any number of decades from a face.
Points FaceScouts(size_t dim, size_t count, Dice& dice);

// At any number of decades from a landmark, on nearly every axis that has one. Empty if none has.
Points LandmarkScouts(const std::vector<std::vector<double>>& landmarks, size_t count, Dice& dice);

// From `reach` down to a sixteenth of it around a point.
Points ScoutsAround(const std::vector<double>& centre, double reach, size_t count, Dice& dice);

}  // namespace foam
