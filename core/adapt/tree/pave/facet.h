// The lowest facet of a Mosaic that lies above some shapes in a box.
#pragma once

#include <vector>

#include "core/cells/shape.h"

namespace foam {

struct Facet {
  double primary = 0;
  std::vector<float> rises;
  double waste = 0;   // Roughly the part of the primary that lies above the shapes,
  uint32_t axis = 0;  // and the axis that is most to blame.
};

// One channel's envelope. Its logarithm is a sum of curves, each in a linear form of the point.
class Relief {
 public:
  // The shape must outlive it.
  Relief(const Shape& shape, const Box& box, double primary);

  // A plane through the logarithm in part of the box.
  struct Plane {
    double centre = 0;
    std::vector<double> rises;
    double above = 0;          // The most by which the logarithm lies above it.
    std::vector<double> gaps;  // Each axis's part in the mean distance below that.
  };
  Plane PlaneIn(const Box& part) const;

 private:
  double LogInside(size_t k, double shift) const;

  const Shape* shape_;
  Box box_;
  double log_primary_;
  std::vector<std::vector<double>> masses_;  // Of each profile, below each of its knots.
  std::vector<double> tops_;                 // The logarithms of their units.
};

Facet FacetOver(const std::vector<Relief>& reliefs, const Box& box);

}  // namespace foam
