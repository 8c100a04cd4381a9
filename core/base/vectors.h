// Arithmetic on a few numbers, such as the coordinates of one point.
#pragma once

#include <cstddef>
#include <numeric>
#include <span>
#include <vector>

namespace foam {

inline double Dot(std::span<const double> a, std::span<const double> b) {
  return std::transform_reduce(a.begin(), a.end(), b.begin(), 0.0);
}

inline std::vector<double> Times(double factor, std::vector<double> a) {
  for (double& entry : a) entry *= factor;
  return a;
}

// a + factor * b
inline std::vector<double> Plus(std::vector<double> a, double factor, std::span<const double> b) {
  for (size_t k = 0; k < a.size(); ++k) a[k] += factor * b[k];
  return a;
}

}  // namespace foam
