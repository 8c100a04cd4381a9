// Slopes and curvatures of log f, by differences along the basis of a Gaussian.
#pragma once

#include <span>
#include <vector>

#include "core/adapt/budget.h"
#include "core/adapt/search/atlas.h"

namespace foam {

// Dimensions. A stencil with diagonals takes their square in calls, and their cube in memory, so
// above this the curvature is taken along the axes alone.
inline constexpr size_t kMostForCurvature = 64;

// The logarithm of the density in t, at centre + basis * each column of the offsets.
Job<std::vector<double>> ValuesAt(const Laplace& at, const Matrix& offsets, const Atlas& atlas,
                                  Allowance& allowance);

// Along the basis, at a centre whose height is known. They are not finite at an edge.
Job<std::vector<double>> SlopesAt(const Laplace& at, const Atlas& atlas, Allowance& allowance);

// The centre, then steps of `length` up and down each axis, and then each diagonal of two axes.
Matrix Stencil(size_t dim, double length, bool diagonals);

// Offsets along a line: `way` times `scale` times each factor.
Matrix Multiples(const std::vector<double>& way, double scale, std::span<const double> factors);

// These take the values on a stencil, and count in its steps. Curvatures are positive at a top.
double Curvature(const std::vector<double>& values, size_t pair);

struct Principal {
  std::vector<double> curvatures;  // Increasing.
  std::vector<double> slopes;
};
// Turns the basis to the principal directions, and gives what holds along them. Without the
// diagonals, it only sorts the axes.
Principal TurnToPrincipal(const std::vector<double>& values, Matrix& basis);

}  // namespace foam
