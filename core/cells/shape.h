// The probability densities with which the auto method samples a leaf.
#pragma once

#include <cstddef>
#include <utility>
#include <vector>

#include "core/cells/cell_tree.h"

namespace foam {

inline constexpr size_t kMostPieces = 255;
inline constexpr size_t kMostShapesInLeaf = 8;

// The density of one axis k, given the axes before it. Its logarithm is linear between knots in
//   t = x[k] - sum over j < k of shear[j] * x[j],
// and it is normalised over the values of t that keep x[k] inside the box.
struct Profile {
  std::vector<double> knots;    // Increasing, and spanning every t that the box allows.
  std::vector<double> heights;  // The logarithm at each knot, up to a constant.
  std::vector<double> shear;    // Empty, or one coefficient for each earlier axis.

  size_t pieces() const { return knots.size() - 1; }
};

// One profile for each axis; the density is their product. With no shear it is separable.
using Shape = std::vector<Profile>;

Shape FlatShape(const Box& box);

// The least and greatest t of axis k in the box.
std::pair<double, double> RangeOf(const std::vector<double>& shear, size_t k, const Box& box);

// Whether the shape is well formed for this box, and so safe to sample.
bool Fits(const Shape& shape, const Box& box);

}  // namespace foam
