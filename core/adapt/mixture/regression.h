#pragma once

#include <span>
#include <vector>

#include "core/adapt/mixture/moments.h"

namespace foam {

struct BendFit {
  Bend bend;             // Its indices are those of the cloud's axes.
  double log_width = 0;  // The mean logarithm of the scale, with a price for each term.
};

// Fits axis k of the cloud given the axes `parents`, by reweighted least squares. `products` allows
// those of two different parents, which are many. Of the axes `squared`, only squares are tried.
BendFit FitBend(const Cloud& cloud, size_t k, std::span<const uint32_t> parents, bool products,
                std::span<const uint32_t> squared = {});

// Fits the same bend to other points. Its parents are all the axes before k.
Bend RefitBend(const Cloud& cloud, size_t k, const Bend& bend);

// The axes of w, and then those of z: all that a frame's bends can name.
Points Joined(const Frame& frame, const Points& y);

// Writes the residual of axis k in units of the bend's scale, and 1 / that scale.
void Standardize(const Points& w, size_t k, const Bend& bend, std::vector<double>& residuals,
                 std::vector<double>& sharpness);

}  // namespace foam
