#include "core/formula/run/kernel.h"

#include <limits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/formula/run/kernel.cc"
#include <hwy/foreach_target.h>

#include "core/simd/vector-inl.h"

HWY_BEFORE_NAMESPACE();
namespace foam::HWY_NAMESPACE {
namespace {

using formula::Kernel;
using formula::Op;
using formula::Strip;

// A constant is kLanes long, and its mask of 0 keeps every index at its start.
HWY_INLINE V At(Strip strip, size_t i, size_t more = 0) {
  return Load(strip.values + (i & strip.mask) + more);
}

template <typename Function>
HWY_INLINE void Map(const Strip* from, size_t n, double* to, Function function) {
  const Strip a = from[0], b = from[1], c = from[2];
  for (size_t i = 0; i < n; i += kLanes) {
    FOAM_EACH(part, kLanes / kN) {
      const size_t more = part * kN;
      Store(function(At(a, i, more), At(b, i, more), At(c, i, more)), to + i + more);
    }
  }
}

template <Op kOp>
HWY_INLINE V Arithmetic(V a, V b) {
  if constexpr (kOp == Op::kAdd) return a + b;
  if constexpr (kOp == Op::kSubtract) return a - b;
  if constexpr (kOp == Op::kMultiply) return a * b;
  return a / b;
}

template <Op kOp, bool kSquared>
HWY_INLINE V First(V a, V b) {
  const V value = Arithmetic<kOp>(a, b);
  return kSquared ? value * value : value;
}

template <Op kOp, bool kSquared>
HWY_NOINLINE void RunArithmetic(const Kernel& kernel, const Strip* from, size_t n, double* to) {
#define FOAM_THEN(expression)                                        \
  Map(from, n, to, [](V a, V b, [[maybe_unused]] V third) HWY_ATTR { \
    const V first = First<kOp, kSquared>(a, b);                      \
    return expression;                                               \
  })
  const bool left = kernel.third_is_left;
  if (!kernel.then) return FOAM_THEN(first);
  if (kernel.then == Op::kAdd) return FOAM_THEN(first + third);
  if (kernel.then == Op::kMultiply) return FOAM_THEN(first * third);
  if (kernel.then == Op::kSubtract)
    return left ? FOAM_THEN(third - first) : FOAM_THEN(first - third);
  if (kernel.then == Op::kDivide) return left ? FOAM_THEN(third / first) : FOAM_THEN(first / third);
#undef FOAM_THEN
  MapExp(n, to, [a = from[0], b = from[1]](size_t i) HWY_ATTR {
    return First<kOp, kSquared>(At(a, i), At(b, i));
  });
}

template <Op kOp>
HWY_INLINE void StartWith(const Kernel& kernel, const Strip* from, size_t n, double* to) {
  kernel.squared ? RunArithmetic<kOp, true>(kernel, from, n, to)
                 : RunArithmetic<kOp, false>(kernel, from, n, to);
}

HWY_INLINE V Truth(hn::Mask<D> mask) { return hn::IfThenElseZero(mask, Splat(1)); }

HWY_INLINE V PowHalf(V a) {
  const V infinity = Splat(std::numeric_limits<double>::infinity());
  return hn::IfThenElse(a == hn::Neg(infinity), infinity, hn::Abs(hn::Sqrt(a)));
}

// `a` where it is NaN or `prefer_a` holds, else `b`.
HWY_INLINE V Pick(hn::Mask<D> prefer_a, V a, V b) {
  return hn::IfThenElse(hn::Or(prefer_a, hn::IsNaN(a)), a, b);
}

void RunKernel(const Kernel& kernel, const Strip* from, size_t n, double* to) {
#define FOAM_STEP(name, expression)                                                        \
  case Op::name:                                                                           \
    return Map(from, n, to, [](V a, [[maybe_unused]] V b, [[maybe_unused]] V c) HWY_ATTR { \
      return expression;                                                                   \
    })
  switch (kernel.op) {
    FOAM_STEP(kAbs, hn::Abs(a));
    FOAM_STEP(kSqrt, hn::Sqrt(a));
    FOAM_STEP(kPowHalf, PowHalf(a));
#if HWY_TARGET != HWY_SCALAR  // Highway's scalar rounding loses the sign of zero.
    FOAM_STEP(kFloor, hn::Floor(a));
    FOAM_STEP(kCeil, hn::Ceil(a));
#endif
    FOAM_STEP(kExpm1, Expm1(a));
    FOAM_STEP(kLog, Log(a));
    FOAM_STEP(kLog2, Log2(a));
    FOAM_STEP(kLog10, Log10(a));
    FOAM_STEP(kSin, Sin(a));
    FOAM_STEP(kCos, Cos(a));
    FOAM_STEP(kTan, Tan(a));
    FOAM_STEP(kAsin, Asin(a));
    FOAM_STEP(kAcos, Acos(a));
    FOAM_STEP(kAtan, Atan(a));
    FOAM_STEP(kTanh, Tanh(a));
    FOAM_STEP(kNegate, hn::Neg(a));
    FOAM_STEP(kPow, Pow(a, b));
    FOAM_STEP(kMin, Pick(a < b, a, b));
    FOAM_STEP(kMax, Pick(a > b, a, b));
    FOAM_STEP(kLess, Truth(a < b));
    FOAM_STEP(kLessEqual, Truth(a <= b));
    FOAM_STEP(kEqual, Truth(a == b));
    FOAM_STEP(kNotEqual, Truth(hn::Not(a == b)));
    FOAM_STEP(kSelect, hn::IfThenElse(a == Splat(0), c, b));
    case Op::kExp:
      return MapExp(n, to, [a = from[0]](size_t i) HWY_ATTR { return At(a, i); });
    case Op::kAdd:
      return StartWith<Op::kAdd>(kernel, from, n, to);
    case Op::kSubtract:
      return StartWith<Op::kSubtract>(kernel, from, n, to);
    case Op::kMultiply:
      return StartWith<Op::kMultiply>(kernel, from, n, to);
    case Op::kDivide:
      return StartWith<Op::kDivide>(kernel, from, n, to);
    default:
      for (size_t i = 0; i < n; ++i)
        to[i] = Apply(kernel.op, kernel.function, from[0][i], from[1][i], 0);
  }
#undef FOAM_STEP
}

}  // namespace
}  // namespace foam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace foam {

HWY_EXPORT(RunKernel);

void formula::Kernel::Run(const Strip* from, size_t n, double* to) const {
  HWY_DYNAMIC_DISPATCH(RunKernel)(*this, from, n, to);
}

}  // namespace foam
#endif
