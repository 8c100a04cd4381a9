#include "core/adapt/search/local/stencil.h"

#include <algorithm>
#include <cmath>

#include "core/base/vectors.h"

namespace foam {
namespace {

using Vector = std::vector<double>;

Matrix CurvatureOf(const Vector& values, size_t dim) {
  Matrix curvature = Matrix::Zero(dim, dim);
  for (size_t k = 0, pair = dim; k < dim; ++k) {
    curvature(k, k) = Curvature(values, k);
    for (size_t j = 0; j < k; ++j) {
      curvature(j, k) = curvature(k, j) =
          (Curvature(values, pair++) - curvature(j, j) - curvature(k, k)) / 2;
    }
  }
  return curvature;
}

Spectrum AlongAxes(const Vector& values, size_t dim) {
  Vector flatness(dim);
  for (size_t k = 0; k < dim; ++k) flatness[k] = -Curvature(values, k);
  Spectrum spectrum{{}, Matrix::Zero(dim, dim)};
  for (const uint32_t k : HighestFirst(flatness, dim)) {
    spectrum.vectors(k, spectrum.values.size()) = 1;
    spectrum.values.push_back(-flatness[k]);
  }
  return spectrum;
}

Vector SlopesOf(const Vector& values, size_t dim) {
  Vector slopes(dim);
  for (size_t k = 0; k < dim; ++k) slopes[k] = (values[1 + 2 * k] - values[2 + 2 * k]) / 2;
  return slopes;
}

}  // namespace

Job<Vector> ValuesAt(const Laplace& at, const Matrix& offsets, const Atlas& atlas,
                     Allowance& allowance) {
  const Matrix steps = at.basis * offsets;
  Points x(steps.rows, steps.columns);
  Vector values(steps.columns);
  for (size_t k = 0; k < x.dim(); ++k) {
    for (size_t i = 0; i < x.size(); ++i) {
      const double t = at.centre[k] + steps(k, i);
      const bool inside = atlas.Holds(k, t);
      x[k][i] = atlas.UserAt(k, inside ? t : at.centre[k]);
      values[i] += inside ? atlas.LogSlopeAt(k, t) : kLogZero;
    }
  }
  const Sample sample = co_await allowance.SearchUser(std::move(x));
  for (size_t i = 0; i < values.size(); ++i) values[i] += sample.log_f[i];
  co_return values;
}

Job<Vector> SlopesAt(const Laplace& at, const Atlas& atlas, Allowance& allowance) {
  const size_t dim = at.centre.size();
  if (!atlas.has_gradient) {
    // Rounding grows with the height.
    const double nudge = 1e-4 + 1e-7 * std::sqrt(std::abs(at.log_height));
    const Matrix nudges = Matrix::Diagonal(Vector(dim, nudge));
    Vector slopes = co_await ValuesAt(at, nudges, atlas, allowance);
    for (double& slope : slopes) slope = (slope - at.log_height) / nudge;
    co_return slopes;
  }
  Points x(dim, 1);
  for (size_t k = 0; k < dim; ++k) x[k][0] = atlas.UserAt(k, at.centre[k]);
  const Sample seen = co_await allowance.Gradient(std::move(x));
  Vector slopes(dim, seen.log_f[0] > kLogZero ? 0 : kLogZero);
  for (size_t k = 0; k < dim; ++k) {
    const double slope = seen.slopes[k][0];
    slopes = Plus(std::move(slopes), atlas.variables[k].log ? slope * seen.x[k][0] + 1 : slope,
                  std::span(at.basis.values).subspan(k * dim, dim));
  }
  co_return slopes;
}

Matrix Stencil(size_t dim, double length, bool diagonals) {
  Matrix offsets = Matrix::Zero(dim, 1 + (diagonals ? dim * (dim + 1) : 2 * dim));
  size_t i = 1;
  const auto add = [&](size_t j, size_t k) {
    offsets(j, i) = offsets(k, i) = length;
    offsets(j, i + 1) = offsets(k, i + 1) = -length;
    i += 2;
  };
  for (size_t k = 0; k < dim; ++k) add(k, k);
  for (size_t k = 0; k < dim && diagonals; ++k) {
    for (size_t j = 0; j < k; ++j) add(j, k);
  }
  return offsets;
}

Matrix Multiples(const Vector& way, double scale, std::span<const double> factors) {
  Matrix line = Matrix::Zero(way.size(), factors.size());
  for (size_t k = 0; k < line.rows; ++k) {
    for (size_t i = 0; i < line.columns; ++i) line(k, i) = scale * factors[i] * way[k];
  }
  return line;
}

double Curvature(const Vector& values, size_t pair) {
  return 2 * values[0] - values[1 + 2 * pair] - values[2 + 2 * pair];
}

Principal TurnToPrincipal(const Vector& values, Matrix& basis) {
  const size_t dim = basis.columns;
  Spectrum spectrum =
      values.size() > 1 + 2 * dim ? SpectrumOf(CurvatureOf(values, dim)) : AlongAxes(values, dim);
  basis = basis * spectrum.vectors;
  return {std::move(spectrum.values),
          spectrum.vectors.Transposed() * SlopesOf(values, basis.columns)};
}

}  // namespace foam
