#include "core/base/matrix.h"

// Eigen would otherwise block its products by the size of the cache, which changes their rounding.
#define EIGEN_NO_CPUID
#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <numeric>

namespace foam {
namespace {

using Dense = Eigen::MatrixXd;

// Eigen's own storage is always aligned alike, so sums are taken in the same order.
Dense ToEigen(const Matrix& a) {
  Dense dense(a.rows, a.columns);
  for (size_t i = 0; i < a.rows; ++i) {
    for (size_t j = 0; j < a.columns; ++j) dense(i, j) = a(i, j);
  }
  return dense;
}

Matrix FromEigen(const Dense& dense) {
  Matrix a = Matrix::Zero(dense.rows(), dense.cols());
  for (size_t i = 0; i < a.rows; ++i) {
    for (size_t j = 0; j < a.columns; ++j) a(i, j) = dense(i, j);
  }
  return a;
}

// Large, with a few entries in a row. In hundreds of dimensions most are, such as scaled
// permutations.
bool IsSparse(const Matrix& a) {
  const size_t entries = a.values.size() - std::ranges::count(a.values, 0.0);
  return a.values.size() > 1024 && entries <= 2 * std::max(a.rows, a.columns);
}

Matrix SparseProduct(const Matrix& a, const Matrix& b) {
  Matrix product = Matrix::Zero(a.rows, b.columns);
  for (size_t i = 0; i < a.rows; ++i) {
    for (size_t m = 0; m < a.columns; ++m) {
      for (size_t j = 0; a(i, m) != 0 && j < b.columns; ++j) product(i, j) += a(i, m) * b(m, j);
    }
  }
  return product;
}

}  // namespace

Matrix Matrix::Diagonal(std::span<const double> diagonal) {
  Matrix a = Zero(diagonal.size(), diagonal.size());
  for (size_t k = 0; k < a.rows; ++k) a(k, k) = diagonal[k];
  return a;
}

Matrix Matrix::Transposed() const {
  Matrix turned = Zero(columns, rows);
  for (size_t i = 0; i < rows; ++i) {
    for (size_t j = 0; j < columns; ++j) turned(j, i) = (*this)(i, j);
  }
  return turned;
}

void Matrix::ScaleColumn(size_t column, double factor) {
  for (size_t i = 0; i < rows; ++i) (*this)(i, column) *= factor;
}

double Matrix::RowLength(size_t row) const {
  double length = 0;
  for (const double entry : std::span(values).subspan(row * columns, columns))
    length += entry * entry;
  if (std::isnormal(length) && length > 1e-290) return std::sqrt(length);
  length = 0;
  for (size_t j = 0; j < columns; ++j) length = std::hypot(length, (*this)(row, j));
  return length;
}

Matrix operator*(const Matrix& a, const Matrix& b) {
  if (IsSparse(b) && !IsSparse(a))
    return SparseProduct(b.Transposed(), a.Transposed()).Transposed();
  return IsSparse(a) ? SparseProduct(a, b) : FromEigen(ToEigen(a) * ToEigen(b));
}

std::vector<double> operator*(const Matrix& a, std::span<const double> x) {
  std::vector<double> product(a.rows);
  for (size_t i = 0; i < a.rows; ++i)
    product[i] = std::transform_reduce(x.begin(), x.end(), &a.values[i * a.columns], 0.0);
  return product;
}

std::vector<double> LeastSquares(const Matrix& sums) {
  const auto n = static_cast<Eigen::Index>(sums.rows) - 1;
  if (n <= 0) return {};
  const Dense all = ToEigen(sums);
  const Dense right = all.topRightCorner(n, 1);
  return FromEigen(Eigen::LDLT<Dense>(all.topLeftCorner(n, n)).solve(right)).values;
}

std::optional<Matrix> Cholesky(const Matrix& a) {
  const Eigen::LLT<Dense> factors(ToEigen(a));
  const Dense lower = factors.matrixL();
  if (factors.info() != Eigen::Success || !lower.allFinite()) return std::nullopt;
  return FromEigen(lower);
}

std::vector<size_t> Matrix::Permutation() const {
  std::vector<size_t> places;
  std::vector<bool> taken(columns);
  for (size_t at = 0; at < values.size(); ++at) {
    if (values[at] == 0) continue;
    if (at / columns != places.size() || taken[at % columns]) return {};
    taken[places.emplace_back(at % columns)] = true;
  }
  return places.size() == rows ? places : std::vector<size_t>();
}

std::optional<Inverse> Invert(const Matrix& a) {
  if (const std::vector<size_t> places = a.Permutation(); !places.empty()) {
    Inverse inverse{Matrix::Zero(a.rows, a.rows)};
    for (size_t i = 0; i < a.rows; ++i) {
      if (!std::isnormal(a(i, places[i]))) return std::nullopt;
      inverse.matrix(places[i], i) = 1 / a(i, places[i]);
      inverse.log_determinant += std::log(std::abs(a(i, places[i])));
    }
    return inverse;
  }
  // Rows are in the units of different variables, which must not decide the pivots.
  Dense balanced = ToEigen(a);
  const Eigen::VectorXd scales = balanced.cwiseAbs().rowwise().maxCoeff();
  balanced = scales.cwiseInverse().asDiagonal() * balanced;
  const Eigen::PartialPivLU<Dense> factors(balanced);
  const Dense inverse = Dense(factors.inverse()) * scales.cwiseInverse().asDiagonal();
  double log_determinant = 0;
  for (Eigen::Index k = 0; k < scales.size(); ++k)
    log_determinant += std::log(std::abs(factors.matrixLU()(k, k))) + std::log(scales[k]);
  if (!std::isfinite(log_determinant) || !inverse.allFinite()) return std::nullopt;
  return Inverse{FromEigen(inverse), log_determinant};
}

Spectrum SpectrumOf(const Matrix& symmetric) {
  const Eigen::SelfAdjointEigenSolver<Dense> solver(ToEigen(symmetric));
  return {FromEigen(solver.eigenvalues()).values, FromEigen(solver.eigenvectors())};
}

}  // namespace foam
