#include "core/base/matrix.h"

// Eigen would otherwise block its products by the size of the cache, which changes their rounding.
#define EIGEN_NO_CPUID
#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <cmath>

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

Dense Column(std::span<const double> x) { return ToEigen({x.size(), 1, {x.begin(), x.end()}}); }

}  // namespace

Matrix Matrix::Diagonal(std::span<const double> diagonal) {
  Matrix a = Zero(diagonal.size(), diagonal.size());
  for (size_t k = 0; k < a.rows; ++k) a(k, k) = diagonal[k];
  return a;
}

Matrix Matrix::Transposed() const { return FromEigen(ToEigen(*this).transpose()); }

void Matrix::ScaleColumn(size_t column, double factor) {
  for (size_t i = 0; i < rows; ++i) (*this)(i, column) *= factor;
}

double Matrix::RowLength(size_t row) const {
  double length = 0;
  for (size_t j = 0; j < columns; ++j) length = std::hypot(length, (*this)(row, j));
  return length;
}

Matrix operator*(const Matrix& a, const Matrix& b) { return FromEigen(ToEigen(a) * ToEigen(b)); }

std::vector<double> operator*(const Matrix& a, std::span<const double> x) {
  return FromEigen(ToEigen(a) * Column(x)).values;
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

std::optional<Inverse> Invert(const Matrix& a) {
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
