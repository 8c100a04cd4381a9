#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <vector>

#include "core/adapt/sample.h"
#include "core/base/matrix.h"

namespace foam {

// The Gaussian that matches a peak, in the user's coordinates, or their logarithms on log axes.
struct Laplace {
  std::vector<double> centre;
  Matrix basis;  // Each column is a step of one standard deviation.
  double log_height = kLogZero;
  double log_mass = kLogZero;
  bool isolated = false;  // It curves down in every direction, unlike a ridge or a plateau.

  double DistanceTo(std::vector<double> point) const;  // In standard deviations.
  double LogSlant() const;  // How much larger it looks from its extent on each axis than it is.
};

// On the unit cube.
struct Peak {
  std::vector<double> x;
  std::vector<double> widths;  // Along each axis: about the distance over which log f drops by 1/2.
  double log_f = kLogZero;
  std::shared_ptr<const Laplace> laplace;  // If Newton's method found one.
  std::optional<double> log_weighed;       // Or else the mass that points around it showed.
  bool endless =
      false;  // It lies on a ridge that runs to infinity. Its mass is then a lower bound.

  bool IsIsolated() const { return laplace && laplace->isolated; }
  double LogVolume(size_t first_axis = 0) const;
  // Too small for a slanted peak.
  double LogMassAlongAxes() const { return log_f + LogVolume(); }
  double LogMass() const {
    return laplace ? laplace->log_mass : log_weighed.value_or(LogMassAlongAxes());
  }
};

// Of peaks that come heaviest first: how many have about a thousandth of the first one's mass.
size_t CountHeavy(std::span<const Peak> peaks);

// One point for each peak, which stands for one of its two masses.
Sample TopsOf(std::span<const Peak> peaks, double (Peak::*log_mass)() const);

}  // namespace foam
