// Where to cut a leaf. Each returns nothing if no allowed axis has room for its kind of cut.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "core/adapt/search/peak.h"
#include "core/adapt/tree/fit/model.h"

namespace foam {

// For a leaf whose waste is in its weights: where the two sides' largest weights differ most or,
// failing that, in the middle of the axis on which the weights depend most. `x` are draws from the
// model, and `weights` theirs as a share of the ceiling.
std::optional<Cut> CutByWeights(const Box& box, const Points& x, std::span<const double> weights,
                                const std::vector<bool>& allowed);

// Between a point that the model does not cover and the bulk of the draws `x`.
std::optional<Cut> CutTowards(const Box& box, const Points& x, std::span<const double> point,
                              const std::vector<bool>& allowed);

// Between the two largest parts of a mixture.
std::optional<Cut> CutBetweenParts(const Model& model, const std::vector<bool>& allowed);

// For a leaf that is mostly zeros: where the support ends along an axis, if many of the draws `x`
// lie beyond. The margin is the spread of the outermost points, which is slight at a wall and wide
// at a tip.
std::optional<Cut> CutAtWall(const Box& box, const Points& x, const Points& support,
                             const std::vector<bool>& allowed);

// For such a leaf with no wall. In many dimensions a support ends in tips that few points reach,
// so a cut at the last point seen would leave slivers. This halves an axis, by preference a long
// one with the support on one side.
std::optional<Cut> CutAroundSupport(const Box& box, const Points& support,
                                    const std::vector<bool>& allowed);

// One side of a fence around a peak that is tiny in its box. A cut through such a peak would leave
// a sliver of it in a vast leaf, where no point would find it again.
std::optional<Cut> CutAroundNeedle(const Box& box, std::span<const Peak> peaks,
                                   const std::vector<bool>& allowed);

}  // namespace foam
