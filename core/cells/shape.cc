#include "core/cells/shape.h"

#include <algorithm>
#include <cmath>

namespace foam {

Shape FlatShape(const Box& box) {
  Shape shape;
  for (size_t k = 0; k < box.dim(); ++k) shape.push_back({{box.low[k], box.high[k]}, {0, 0}});
  return shape;
}

std::pair<double, double> RangeOf(const std::vector<double>& shear, size_t k, const Box& box) {
  double low = box.low[k];
  double high = box.high[k];
  for (size_t j = 0; j < shear.size(); ++j) {
    low -= shear[j] * (shear[j] > 0 ? box.high[j] : box.low[j]);
    high -= shear[j] * (shear[j] > 0 ? box.low[j] : box.high[j]);
  }
  return {low, high};
}

bool Fits(const Shape& shape, const Box& box) {
  constexpr double kDeepest = 600;  // Of one height below another, so that no density underflows.
  const auto finite = [](const std::vector<double>& values) {
    return std::ranges::all_of(values, [](double value) { return std::isfinite(value); });
  };
  if (shape.size() != box.dim()) return false;
  for (size_t k = 0; k < shape.size(); ++k) {
    const auto& [knots, heights, shear] = shape[k];
    if (knots.size() < 2 || knots.size() > kMostPieces + 1 || heights.size() != knots.size() ||
        (!shear.empty() && shear.size() != k) || !finite(knots) || !finite(heights) ||
        !finite(shear) ||
        std::ranges::adjacent_find(knots, [](double a, double b) { return !(b - a > 1e-305); }) !=
            knots.end() ||
        std::ranges::max(heights) - std::ranges::min(heights) > kDeepest ||
        std::pair(knots.front(), knots.back()) != RangeOf(shear, k, box)) {
      return false;
    }
  }
  return true;
}

}  // namespace foam
