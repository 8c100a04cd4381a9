#include "core/simd/normal.h"

#include <array>
#include <numbers>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/simd/normal.cc"
#include <hwy/foreach_target.h>

#include "core/simd/vector-inl.h"

HWY_BEFORE_NAMESPACE();
namespace foam::HWY_NAMESPACE {
namespace {

// The coefficients of two polynomials, lowest power first.
struct Rational {
  std::array<double, 8> above, below;
};

constexpr Rational kMiddle = {
    {3.387132872796366608, 133.14166789178437745, 1971.5909503065514427, 13731.693765509461125,
     45921.953931549871457, 67265.770927008700853, 33430.575583588128105, 2509.0809287301226727},
    {1, 42.313330701600911252, 687.1870074920579083, 5394.1960214247511077, 21213.794301586595867,
     39307.89580009271061, 28729.085735721942674, 5226.495278852854561}};
constexpr Rational kTail = {
    {1.42343711074968357734, 4.6303378461565452959, 5.7694972214606914055, 3.64784832476320460504,
     1.27045825245236838258, 0.24178072517745061177, 2.27238449892691845833e-2,
     7.7454501427834140764e-4},
    {1, 2.05319162663775882187, 1.6763848301838038494, 0.68976733498510000455,
     0.14810397642748007459, 1.51986665636164571966e-2, 5.475938084995344946e-4,
     1.05075007164441684324e-9}};
constexpr Rational kFarTail = {
    {6.6579046435011037772, 5.4637849111641143699, 1.7848265399172913358, 0.29656057182850489123,
     2.6532189526576123093e-2, 1.2426609473880784386e-3, 2.71155556874348757815e-5,
     2.01033439929228813265e-7},
    {1, 0.59983220655588793769, 0.13692988092273580531, 1.48753612908506148525e-2,
     7.868691311456132591e-4, 1.8463183175100546818e-5, 1.4215117583164458887e-7,
     2.04426310338993978564e-15}};

HWY_INLINE V At(const Rational& rational, V x) {
  V above = Splat(rational.above[7]), below = Splat(rational.below[7]);
  for (size_t i = 7; i-- > 0;) {
    above = hn::MulAdd(above, x, Splat(rational.above[i]));
    below = hn::MulAdd(below, x, Splat(rational.below[i]));
  }
  return above / below;
}

HWY_INLINE V InTail(V p) {
  const V r = hn::Sqrt(hn::Neg(QuickLog(hn::Max(hn::Min(p, Splat(1) - p), Splat(1e-300)))));
  V tail = At(kTail, r - Splat(1.6));
  if (!hn::AllTrue(kD, r <= Splat(5)))
    tail = hn::IfThenElse(r <= Splat(5), tail, At(kFarTail, r - Splat(5)));
  return hn::CopySign(tail, p - Splat(0.5));
}

// The tails cost most and have few points, so those are gathered.
void QuantileArray(const double* from, size_t n, double* to) {
  for (size_t first = 0; first < n; first += kTile) {
    const size_t end = std::min(first + kTile, n);
    double tails[kTile + kLanes];
    size_t places[kTile], count = 0;
    for (size_t i = first; i < end; ++i) {
      places[count] = i;
      tails[count] = from[i];
      count += std::abs(from[i] - 0.5) <= 0.425 ? 0 : 1;
    }
    for (size_t i = first; i < end; i += kN) {
      const V q = Load(from + i) - Splat(0.5);
      Store(q * At(kMiddle, Splat(0.180625) - q * q), to + i);
    }
    std::fill_n(tails + count, kLanes, 0.01);
    for (size_t m = 0; m < count; m += kN) Store(InTail(Load(tails + m)), tails + m);
    for (size_t m = 0; m < count; ++m) to[places[m]] = tails[m];
  }
}

void BelowArray(const double* from, size_t n, double* to) {
  for (size_t i = 0; i < n; i += kN)
    Store(Splat(0.5) * Erfc(Load(from + i) * Splat(-std::numbers::sqrt2 / 2)), to + i);
}

}  // namespace
}  // namespace foam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace foam {

HWY_EXPORT(QuantileArray);
HWY_EXPORT(BelowArray);

void arrays::NormalBelow(const double* from, size_t n, double* to) {
  HWY_DYNAMIC_DISPATCH(BelowArray)(from, n, to);
}
void arrays::NormalQuantile(const double* from, size_t n, double* to) {
  HWY_DYNAMIC_DISPATCH(QuantileArray)(from, n, to);
}

}  // namespace foam
#endif
