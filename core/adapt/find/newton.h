#pragma once

#include <functional>
#include <span>

#include "core/adapt/budget.h"
#include "core/adapt/find/peak.h"

namespace foam {

// The way between the cube in which peaks are sought and the user's coordinates.
struct Atlas {
  std::span<const Variable> variables;
  // x, and the logarithm of dx/du.
  std::function<std::pair<double, double>(size_t axis, double u)> to_user;
  std::function<double(size_t axis, double x)> to_unit;
  double log_unit = 0;  // The constant part of the Jacobian, which the cube's values leave out.

  // Refers to the density.
  static Atlas Of(const Density& density);
};

// Goes on from the end of a climb by Newton's method, in the user's coordinates, where a Gaussian
// is one however it is turned. The differences are taken along the last estimate's own axes, so
// even the thinnest is solved in a few steps. The peak stays as it is, with no summit, if it lies
// at an edge, on an endless ridge, or if going higher would lead away from the mass, as in a
// funnel.
Job<Peak> Polish(Peak peak, const Atlas& atlas, Allowance& allowance);

}  // namespace foam
