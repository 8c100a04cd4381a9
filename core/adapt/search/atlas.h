#pragma once

#include <cmath>
#include <functional>
#include <span>

#include "core/adapt/budget.h"
#include "core/adapt/search/peak.h"

namespace foam {

// The way between the cube in which peaks are sought, the user's coordinates x, and those of
// Gaussians, t, which are x or log x.
struct Atlas {
  std::span<const Variable> variables;
  // x, and the logarithm of dx/du.
  std::function<std::pair<double, double>(size_t axis, double u)> to_user;
  std::function<double(size_t axis, double x)> to_unit;
  double log_unit = 0;  // The constant part of the Jacobian, which the cube's values leave out.

  bool has_gradient = false;  // And one that is worth using in place of differences.

  // Refers to the density.
  static Atlas Of(const Density& density);

  static bool HasUsefulGradient(const Density& density);

  double UserAt(size_t k, double t) const { return variables[k].log ? std::exp(t) : t; }
  double LogSlopeAt(size_t k, double t) const { return variables[k].log ? t : 0; }  // Of dx/dt.
  bool Holds(size_t k, double t) const {
    const double x = UserAt(k, t);
    return x > variables[k].low && x < variables[k].high;
  }

  // t, and the logarithm of dt/du.
  std::pair<double, double> FromUnit(size_t k, double u) const;
  Sample FromUnit(Sample points) const;  // With the density in t.
  // The density in t, at points in t.
  absl::StatusOr<Sample> Look(Points t, Budget& budget) const;
  // Of a Gaussian, from its height in t and the determinant of its basis.
  double LogMass(double log_height, double log_determinant) const;
  // Its own Gaussian, or else its place and widths.
  Laplace LaplaceOf(const Peak& peak) const;
  // With the Gaussian's place and widths, but without the Gaussian.
  Peak PeakAt(const Laplace& laplace) const;
  double ToUnit(size_t k, double t) const;
  // For a search on another cube.
  Seed SeedOf(const Peak& peak) const;
};

}  // namespace foam
