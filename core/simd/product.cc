#include "core/simd/product.h"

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

void FloatProduct(const arrays::Product<float>& product) { Whole(kF, product); }
void DoubleProduct(const arrays::Product<double>& product) { Whole(kD, product); }

}  // namespace
}  // namespace foam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace foam {

HWY_EXPORT(FloatProduct);
HWY_EXPORT(DoubleProduct);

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
    Compute(Product<double>{.rows = dim,
                            .inner = count,
                            .n = stride,
                            .factors = x[0] + first,
                            .row_step = x.stride(),
                            .inner_step = 1,
                            .from = rows.data(),
                            .from_stride = stride,
                            .to = sums.data(),
                            .to_stride = stride,
                            .add = true});
  }
  Matrix products = Matrix::Zero(dim, dim);
  for (size_t j = 0; j < dim; ++j) {
    for (size_t k = 0; k <= j; ++k) products(j, k) = products(k, j) = sums[j * stride + k];
  }
  return products;
}

}  // namespace foam
#endif
