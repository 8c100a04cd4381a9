#include "core/simd/product.h"

#include "absl/container/fixed_array.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/simd/product.cc"
#include <hwy/foreach_target.h>

#include "core/simd/vector-inl.h"

HWY_BEFORE_NAMESPACE();
namespace foam::HWY_NAMESPACE {
namespace {

// kRows by kVectors sums stay in registers.
template <size_t kRows, size_t kVectors, typename Tag, typename T>
HWY_INLINE void Block(Tag tag, const arrays::Product<T>& p, size_t row, size_t first) {
  const size_t lanes = hn::Lanes(tag);
  T* const to = p.to + row * p.to_stride + first;
  hn::Vec<Tag> sums[kRows][kVectors];
#pragma GCC unroll 8
  for (size_t r = 0; r < kRows; ++r) {
    for (size_t v = 0; v < kVectors; ++v)
      sums[r][v] = p.add ? hn::LoadU(tag, to + r * p.to_stride + v * lanes) : hn::Zero(tag);
  }
  const T* factors = p.factors + row * p.row_step;
  const T* from = p.from + first;
  for (size_t j = 0; j < p.inner; ++j, factors += p.inner_step, from += p.from_stride) {
    hn::Vec<Tag> values[kVectors];
    for (size_t v = 0; v < kVectors; ++v) values[v] = hn::LoadU(tag, from + v * lanes);
#pragma GCC unroll 8
    for (size_t r = 0; r < kRows; ++r) {
      const auto factor = hn::Set(tag, factors[r * p.row_step]);
      for (size_t v = 0; v < kVectors; ++v) sums[r][v] = hn::MulAdd(factor, values[v], sums[r][v]);
    }
  }
#pragma GCC unroll 8
  for (size_t r = 0; r < kRows; ++r) {
    for (size_t v = 0; v < kVectors; ++v)
      hn::StoreU(sums[r][v], tag, to + r * p.to_stride + v * lanes);
  }
}

template <size_t kVectors, typename Tag, typename T>
HWY_INLINE void Strip(Tag tag, const arrays::Product<T>& p, size_t first) {
  size_t row = 0;
  if constexpr (HWY_TARGET == HWY_AVX3) {  // It has twice the registers.
    for (; row + 8 <= p.rows; row += 8) Block<8, kVectors>(tag, p, row, first);
  }
  for (; row + 4 <= p.rows; row += 4) Block<4, kVectors>(tag, p, row, first);
  for (; row < p.rows; ++row) Block<1, kVectors>(tag, p, row, first);
}

template <typename Tag, typename T>
HWY_INLINE void Whole(Tag tag, const arrays::Product<T> p) {
  const size_t lanes = hn::Lanes(tag);
  size_t first = 0;
  for (; first + 2 * lanes <= p.n; first += 2 * lanes) Strip<2>(tag, p, first);
  if (first < p.n) Strip<1>(tag, p, first);
}

// Two rows at a time share their loads.
template <size_t kWays>
HWY_INLINE void SquareSome(const Matrix& matrix, const double* gaps, double* squares) {
  const size_t dim = matrix.rows;
  V sums[kWays], first[kWays], second[kWays];
  FOAM_EACH(w, kWays) sums[w] = Splat(0);
  for (size_t r = 0; r < dim; r += 2) {
    const double *const a = &matrix.values[r * dim], *const b = r + 1 < dim ? a + dim : a;
    FOAM_EACH(w, kWays) first[w] = second[w] = Splat(0);
    for (size_t k = 0; k < dim; ++k) {
      FOAM_EACH(w, kWays) {
        const V gap = Load(gaps + (k * kWays + w) * kN);
        first[w] = hn::MulAdd(Splat(a[k]), gap, first[w]);
        second[w] = hn::MulAdd(Splat(b[k]), gap, second[w]);
      }
    }
    FOAM_EACH(w, kWays) {
      sums[w] += first[w] * first[w];
      if (r + 1 < dim) sums[w] += second[w] * second[w];
    }
  }
  FOAM_EACH(w, kWays) Store(sums[w], squares + w * kN);
}

void SquareAll(const Matrix& matrix, const double* centre, const Points& y, double* squares) {
  constexpr size_t kMostWays = 4;
  absl::FixedArray<double, 1024> gaps(y.dim() * kMostWays * kN);
  const auto some = [&]<size_t kWays>(size_t first) HWY_ATTR {
    for (size_t k = 0; k < y.dim(); ++k) {
      FOAM_EACH(w, kWays)
      Store(Load(y[k] + first + w * kN) - Splat(centre[k]), &gaps[(k * kWays + w) * kN]);
    }
    SquareSome<kWays>(matrix, gaps.data(), squares + first);
    return kWays * kN;
  };
  for (size_t i = 0; i < y.size();)
    i += i + kMostWays * kN <= y.size() ? some.operator()<kMostWays>(i) : some.operator()<1>(i);
}

void FloatProduct(const arrays::Product<float>& product) { Whole(kF, product); }
void DoubleProduct(const arrays::Product<double>& product) { Whole(kD, product); }

}  // namespace
}  // namespace foam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace foam {

HWY_EXPORT(FloatProduct);
HWY_EXPORT(DoubleProduct);
HWY_EXPORT(SquareAll);

void arrays::SquaredLengths(const Matrix& matrix, std::span<const double> centre, const Points& y,
                            double* squares) {
  HWY_DYNAMIC_DISPATCH(SquareAll)(matrix, centre.data(), y, squares);
}

void arrays::Compute(const Product<float>& product) { HWY_DYNAMIC_DISPATCH(FloatProduct)(product); }
void arrays::Compute(const Product<double>& product) {
  HWY_DYNAMIC_DISPATCH(DoubleProduct)(product);
}

Matrix arrays::Products(const Points& x, std::span<const double> weights) {
  constexpr size_t kBlock = 64;
  const size_t dim = x.dim(), stride = Padded(dim);
  Aligned<double> rows(kBlock * stride), sums(dim * stride);
  for (size_t first = 0; first < x.size(); first += kBlock) {
    const size_t count = std::min(kBlock, x.size() - first);
    for (size_t k = 0; k < dim; ++k) {
      const double* const from = x[k] + first;
      for (size_t i = 0; i < count; ++i) rows[i * stride + k] = weights[first + i] * from[i];
    }
    // Only as far as the diagonal.
    for (size_t row = 0; row < dim; row += kLanes) {
      Compute(Product<double>{.rows = std::min(kLanes, dim - row),
                              .inner = count,
                              .n = row + kLanes,
                              .factors = x[row] + first,
                              .row_step = x.stride(),
                              .inner_step = 1,
                              .from = rows.data(),
                              .from_stride = stride,
                              .to = &sums[row * stride],
                              .to_stride = stride,
                              .add = true});
    }
  }
  Matrix products = Matrix::Zero(dim, dim);
  for (size_t j = 0; j < dim; ++j) {
    for (size_t k = 0; k <= j; ++k) products(j, k) = products(k, j) = sums[j * stride + k];
  }
  return products;
}

}  // namespace foam
#endif
