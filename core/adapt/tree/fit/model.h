#pragma once

#include <vector>

#include "core/adapt/budget.h"
#include "core/cells/shape.h"

namespace foam {

// What the auto method believes the density in one box to look like: a mixture of shapes.
struct Model {
  struct Part {
    Shape shape;
    double log_share = 0;
  };

  Box box;
  std::vector<Part> parts;  // Their shares add up to 1.

  static Model Flat(const Box& box) { return {box, {{FlatShape(box)}}}; }

  // The numbers that a fit must find.
  size_t Unknowns() const;
  size_t ShearedAxes() const;
  bool IsFlat() const;
  // Makes the shares add up to 1 again, with none negligibly small.
  void Normalize();

  // The same function on part of the box.
  Model Within(const Box& part) const;
  // Raised to a power below 1, which widens it.
  Model Flattened(double power) const;

  std::vector<double> LogDensity(const Points& x) const;
  // For each part, the logarithm of what it adds to the density.
  std::vector<std::vector<double>> LogTerms(const Points& x) const;

  // Draws points and evaluates the density there.
  Job<Sample> Draw(size_t count, Allowance& allowance) const;
};

std::vector<double> LogDensity(const Shape& shape, const Box& box, const Points& x);

// Whether it fits the box, and doubles can carry its draws. Under a vast shear they would be
// rounded onto a few places, and so have another density than is claimed.
bool IsSound(const Shape& shape, const Box& box);

}  // namespace foam
