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
FOAM_SLEEF_UNARY(Exp, exp, u10)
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
FOAM_SLEEF_BINARY(Pow, pow, u10)

// For finite a > 0, within 4 units in the last place. Highway's is inlined, and SLEEF's own fast
// logarithm is many times slower than its accurate one on some processors.
HWY_INLINE V QuickLog(V a) { return hn::Log(kD, a); }

}  // namespace foam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
