// Small dense matrices. Eigen does the work, in one source file, so that its headers are compiled
// once and its results do not depend on the processor.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

namespace foam {

struct Matrix {
  size_t rows = 0;
  size_t columns = 0;
  std::vector<double> values;  // Row by row.

  static Matrix Zero(size_t rows, size_t columns) {
    return {rows, columns, std::vector<double>(rows * columns)};
  }
  static Matrix Diagonal(std::span<const double> diagonal);

  double& operator()(size_t row, size_t column) { return values[row * columns + column]; }
  double operator()(size_t row, size_t column) const { return values[row * columns + column]; }
  Matrix Transposed() const;
  void Scale(double factor) {
    for (double& entry : values) entry *= factor;
  }
  void ScaleColumn(size_t column, double factor);
  double RowLength(size_t row) const;
  // If each row and each column has one entry that is not 0: its column, for each row. Else empty.
  std::vector<size_t> Permutation() const;
};

Matrix operator*(const Matrix& a, const Matrix& b);
std::vector<double> operator*(const Matrix& a, std::span<const double> x);

// `sums` holds the products of some columns, of which the last is a target. Gives the factors on
// the others that come closest to it. The columns may differ in scale, or depend on each other.
std::vector<double> LeastSquares(const Matrix& sums);

// The lower triangle L with L L' = a. Empty unless `a` is positive definite.
std::optional<Matrix> Cholesky(const Matrix& a);

struct Inverse {
  Matrix matrix;
  double log_determinant = 0;  // Of the matrix that was inverted, without its sign.
};
// Empty if `a` is singular or not finite.
std::optional<Inverse> Invert(const Matrix& a);

struct Spectrum {
  std::vector<double> values;  // Increasing.
  Matrix vectors;              // One in each column.
};
Spectrum SpectrumOf(const Matrix& symmetric);

}  // namespace foam
