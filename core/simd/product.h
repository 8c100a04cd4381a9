// Products of a small matrix with many points at once. Each result is summed in one lane and in
// one order, so it does not depend on the vector width.
#pragma once

#include <cstddef>
#include <span>

#include "core/base/matrix.h"
#include "core/base/points.h"

namespace foam::arrays {

// Row r of `to` gets, for i < n, the sum over j < inner of
//   factors[r * row_step + j * inner_step] * from[j * from_stride + i].
// `n` must fill whole cache lines of 64 bytes.
template <typename T>
struct Product {
  size_t rows, inner, n;
  const T* factors;
  size_t row_step, inner_step;
  const T* from;
  size_t from_stride;
  T* to;
  size_t to_stride;
  bool add = false;  // To what `to` holds.
};

void Compute(const Product<float>& product);
void Compute(const Product<double>& product);

// Entry (j, k) is the sum over i of weights[i] * x[j][i] * x[k][i].
Matrix Products(const Points& x, std::span<const double> weights);

// For each point y, the squared length of matrix * (y - centre). `squares` needs padding.
void SquaredLengths(const Matrix& matrix, std::span<const double> centre, const Points& y,
                    double* squares);

}  // namespace foam::arrays
