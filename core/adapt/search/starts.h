// Points on the unit cube from which to search for modes.
#pragma once

#include <vector>

#include "core/adapt/search/hills.h"

namespace foam {

// With some coordinates at any number of decades from a face.
Points StartsNearFaces(size_t dim, size_t count, Rng& rng);

// At any number of decades from a landmark, on nearly every axis that has one. Empty if none has.
Points StartsNearLandmarks(const std::vector<std::vector<double>>& landmarks, size_t count,
                           Rng& rng);

// From `reach` down to a sixteenth of it around a point.
Points StartsAround(const std::vector<double>& centre, double reach, size_t count, Rng& rng);

// Modes tend to lie together, and where the ranges are far wider than they are, even starts never
// come near them again. These lie around each hill on its own scales. Some go much further along
// an axis or two, where a hill that is wider on those comes to prevail.
Points StartsNear(std::span<const Hill> hills, size_t count, const Atlas& atlas, Rng& rng);
// Between the hills, and around them all.
Points StartsAmong(std::span<const Hill> hills, size_t count, const Atlas& atlas, Rng& rng);

// Point i, with steps that are short against its distance from the nearest hill.
Peak StartBeside(const Sample& points, uint32_t i, std::span<const Hill> hills, const Atlas& atlas);

}  // namespace foam
