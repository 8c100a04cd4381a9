// What every vector kernel needs, compiled once for each Highway target: the vector types and
// SLEEF's functions on them.
//
// SLEEF's "finz" variants give the same bits at every width on processors with fused multiply-add,
// and its "cinz" variants do on those without. sleef.h declares them only when the whole file is
// compiled for their instruction set, so they are declared here.

#if defined(FOAM_SIMD_VECTOR_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef FOAM_SIMD_VECTOR_INL_H_
#undef FOAM_SIMD_VECTOR_INL_H_
#else
#define FOAM_SIMD_VECTOR_INL_H_
#endif

#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

#include <array>
#include <numbers>
#include <utility>

#include "core/base/points.h"

HWY_BEFORE_NAMESPACE();
namespace foam::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

#undef FOAM_SLEEF
#undef FOAM_SLEEF_LANES
#if HWY_TARGET == HWY_AVX3
#define FOAM_SLEEF(name, ulp) Sleef_finz_##name##d8_##ulp##avx512f
#define FOAM_SLEEF_LANES 8
#elif HWY_TARGET == HWY_AVX2
#define FOAM_SLEEF(name, ulp) Sleef_finz_##name##d4_##ulp##avx2
#define FOAM_SLEEF_LANES 4
#elif HWY_TARGET == HWY_SSE4
#define FOAM_SLEEF(name, ulp) Sleef_cinz_##name##d2_##ulp##sse4
#define FOAM_SLEEF_LANES 2
#else
#define FOAM_SLEEF(name, ulp) Sleef_cinz_##name##d1_##ulp##purec
#define FOAM_SLEEF_LANES 1
#endif

using D = hn::CappedTag<double, FOAM_SLEEF_LANES>;
using V = hn::Vec<D>;
inline constexpr D kD;
inline constexpr size_t kN = FOAM_SLEEF_LANES;

HWY_INLINE V Load(const double* from) { return hn::LoadU(kD, from); }
HWY_INLINE void Store(V v, double* to) { hn::StoreU(v, kD, to); }
HWY_INLINE V Splat(double value) { return hn::Set(kD, value); }

// A loop that is written out, so that the arrays that it indexes can stay in registers.
// NOLINTNEXTLINE(bugprone-macro-parentheses)
#define FOAM_EACH(index, end) _Pragma("GCC unroll 8") for (size_t index = 0; index < (end); ++index)

// Lane i of the two vectors gets table[rows[i]] and the number after it. Most processors do that
// sooner by plain loads and shuffles than by their instructions for gathering.
#if FOAM_SLEEF_LANES == 1
HWY_INLINE std::pair<V, V> LoadPairs(const double* table, const uint32_t* rows) {
  return {Load(table + rows[0]), Load(table + rows[0] + 1)};
}
#else
template <typename Tag>
HWY_INLINE hn::Vec<Tag> LoadEveryOtherPair(Tag tag, const double* table, const uint32_t* rows) {
  if constexpr (hn::MaxLanes(Tag()) == 2) {
    return hn::LoadU(tag, table + rows[0]);
  } else {
    const hn::Half<Tag> half;
    return hn::Combine(tag, LoadEveryOtherPair(half, table, rows + hn::MaxLanes(half)),
                       LoadEveryOtherPair(half, table, rows));
  }
}

HWY_INLINE std::pair<V, V> LoadPairs(const double* table, const uint32_t* rows) {
  const V even = LoadEveryOtherPair(kD, table, rows), odd = LoadEveryOtherPair(kD, table, rows + 1);
  return {hn::InterleaveLower(kD, even, odd), hn::InterleaveUpper(kD, even, odd)};
}
#endif

// The same in single precision.
inline constexpr size_t kFloats = kN == 1 ? 1 : 2 * kN;
using DF = hn::CappedTag<float, kFloats>;
using F = hn::Vec<DF>;
inline constexpr DF kF;

HWY_INLINE F Load(const float* from) { return hn::LoadU(kF, from); }
HWY_INLINE void Store(F v, float* to) { hn::StoreU(v, kF, to); }
HWY_INLINE F Single(float value) { return hn::Set(kF, value); }

#if FOAM_SLEEF_LANES == 1
using Raw = double;
HWY_INLINE Raw ToRaw(V v) { return hn::GetLane(v); }
HWY_INLINE V FromRaw(Raw raw) { return Splat(raw); }
#else
using Raw = decltype(V::raw);
HWY_INLINE Raw ToRaw(V v) { return v.raw; }
HWY_INLINE V FromRaw(Raw raw) { return V{raw}; }
#endif

#define FOAM_SLEEF_UNARY(Name, name, ulp)    \
  extern "C" Raw FOAM_SLEEF(name, ulp)(Raw); \
  HWY_INLINE V Name(V a) { return FromRaw(FOAM_SLEEF(name, ulp)(ToRaw(a))); }
#define FOAM_SLEEF_BINARY(Name, name, ulp)        \
  extern "C" Raw FOAM_SLEEF(name, ulp)(Raw, Raw); \
  HWY_INLINE V Name(V a, V b) { return FromRaw(FOAM_SLEEF(name, ulp)(ToRaw(a), ToRaw(b))); }

// The last argument is the error bound, in tenths of a unit in the last place.
FOAM_SLEEF_UNARY(AnyExp, exp, u10)
FOAM_SLEEF_UNARY(Expm1, expm1, u10)
FOAM_SLEEF_UNARY(Log, log, u10)
FOAM_SLEEF_UNARY(Log2, log2, u10)
FOAM_SLEEF_UNARY(Log10, log10, u10)
FOAM_SLEEF_UNARY(Sin, sin, u10)
FOAM_SLEEF_UNARY(Cos, cos, u10)
FOAM_SLEEF_UNARY(Tan, tan, u10)
FOAM_SLEEF_UNARY(Asin, asin, u10)
FOAM_SLEEF_UNARY(Acos, acos, u10)
FOAM_SLEEF_UNARY(Atan, atan, u10)
FOAM_SLEEF_UNARY(Tanh, tanh, u10)
FOAM_SLEEF_UNARY(Erfc, erfc, u15)
FOAM_SLEEF_UNARY(QuickSin, sin, u35)
FOAM_SLEEF_UNARY(QuickCos, cos, u35)
FOAM_SLEEF_BINARY(Pow, pow, u10)
FOAM_SLEEF_BINARY(QuickAtan2, atan2, u35)

HWY_INLINE hn::Mask<D> IsUsual(V exponent) { return hn::Abs(exponent) < Splat(700); }

// Most densities spend most of their time here. It is within 1 unit in the last place, and takes a
// third as long as SLEEF's. The processor would wait on its long chain of instructions, so several
// vectors go through it side by side.
template <size_t kWays>
HWY_INLINE std::array<V, kWays> ExpOfUsual(const std::array<V, kWays>& a) {
  // a = n log 2 + r. Adding kWhole rounds to n, and leaves it in the lowest bits.
  constexpr double kWhole = 0x1.8p52;
  constexpr double kLog2High = 0x1.62e42feep-1, kLog2Low = 0x1.a39ef35793c76p-33;
  std::array<V, kWays> rounded, r, square, even, odd;
  FOAM_EACH(w, kWays) rounded[w] = hn::MulAdd(a[w], Splat(std::numbers::log2e), Splat(kWhole));
  FOAM_EACH(w, kWays) {
    const V n = rounded[w] - Splat(kWhole);
    r[w] = hn::NegMulAdd(n, Splat(kLog2Low), hn::NegMulAdd(n, Splat(kLog2High), a[w]));
  }
  // Taylor's series from r^2 to r^13, as two chains.
  FOAM_EACH(w, kWays) {
    square[w] = r[w] * r[w];
    even[w] = Splat(1 / 479001600.);
    odd[w] = Splat(1 / 6227020800.);
  }
#pragma GCC unroll 5
  for (const auto& [of_even, of_odd] :
       {std::pair(3628800., 39916800.), {40320., 362880.}, {720., 5040.}, {24., 120.}, {2., 6.}}) {
    FOAM_EACH(w, kWays) {
      even[w] = hn::MulAdd(even[w], square[w], Splat(1 / of_even));
      odd[w] = hn::MulAdd(odd[w], square[w], Splat(1 / of_odd));
    }
  }
  FOAM_EACH(w, kWays) r[w] = hn::MulAdd(hn::MulAdd(odd[w], r[w], even[w]), square[w], r[w]);
  const hn::RebindToUnsigned<D> bits;
  FOAM_EACH(w, kWays) {
    r[w] = hn::BitCast(
        kD, hn::BitCast(bits, Splat(1) + r[w]) + hn::ShiftLeft<52>(hn::BitCast(bits, rounded[w])));
  }
  return r;
}

// Results near the ends of the range are left to SLEEF.
HWY_INLINE V Exp(V a) {
  const V result = ExpOfUsual<1>({a})[0];
  if (hn::AllTrue(kD, IsUsual(a))) return result;
  const bool rest_vanish = hn::AllTrue(kD, hn::Or(IsUsual(a), a < Splat(-746)));
  return hn::IfThenElse(IsUsual(a), result, rest_vanish ? Splat(0) : AnyExp(a));
}

static HWY_NOINLINE HWY_MAYBE_UNUSED void ExpInPlace(double* values, size_t n) {
  for (size_t i = 0; i < n; i += kN) Store(Exp(Load(values + i)), values + i);
}

// to[i] = Exp(argument(i)), for the first index i of each vector below n.
template <typename Argument>
HWY_INLINE void MapExp(size_t n, double* to, Argument argument) {
  constexpr size_t kWays = 4, kGroup = kWays * kN;
  // The arguments are made ahead, so that a slow one, such as a quotient, takes no time of its own.
  size_t made = 0;
  for (; made < std::min(n, 2 * kGroup); made += kN) Store(argument(made), to + made);
  size_t i = 0;
  for (; i + kGroup <= n; i += kGroup) {
    std::array<V, kWays> values;
    FOAM_EACH(w, kWays) values[w] = Load(to + i + w * kN);
    FOAM_EACH(w, kWays) {
      if (made >= n) break;
      Store(argument(made), to + made);
      made += kN;
    }
    auto usual = IsUsual(values[0]);
    FOAM_EACH(w, kWays - 1) usual = hn::And(usual, IsUsual(values[w + 1]));
    if (hn::AllTrue(kD, usual)) [[likely]] {
      values = ExpOfUsual(values);
      FOAM_EACH(w, kWays) Store(values[w], to + i + w * kN);
    } else {
      ExpInPlace(to + i, kGroup);
    }
  }
  if (i < n) ExpInPlace(to + i, n - i);
}

// For a positive a that is neither subnormal nor infinite. Within 3 units in the last place.
HWY_INLINE V LogOfNormal(V a) {
  // a = 2^n m, with m between the root of 2 and its inverse.
  const hn::RebindToUnsigned<D> bits;
  const auto one = hn::BitCast(bits, Splat(1));
  const auto biased = hn::ShiftRight<52>(hn::BitCast(bits, a) + one -
                                         hn::BitCast(bits, Splat(std::numbers::sqrt2 / 2)));
  const V n = hn::Or(hn::BitCast(kD, biased), Splat(0x1p52)) - Splat(0x1p52 + 1023);
  const V m = hn::BitCast(kD, hn::BitCast(bits, a) + one - hn::ShiftLeft<52>(biased));
  // log m = 2 (s + s^3 / 3 + s^5 / 5 + ...)
  const V s = (m - Splat(1)) / (m + Splat(1));
  const V square = s * s, fourth = square * square;
  V even = Splat(2. / 17), odd = Splat(2. / 19);
#pragma GCC unroll 4
  for (const double power : {13, 9, 5, 1}) {
    even = hn::MulAdd(even, fourth, Splat(2 / power));
    odd = hn::MulAdd(odd, fourth, Splat(2 / (power + 2)));
  }
  return hn::MulAdd(n, Splat(std::numbers::ln2), s * hn::MulAdd(odd, square, even));
}

// For finite a > 0, within 4 units in the last place. Highway's is inlined, and SLEEF's own fast
// logarithm is many times slower than its accurate one on some processors.
HWY_INLINE V QuickLog(V a) { return hn::Log(kD, a); }

}  // namespace foam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
