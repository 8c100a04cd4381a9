#include "core/simd/arrays.h"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/simd/arrays.cc"
#include <hwy/foreach_target.h>

#include "core/simd/vector-inl.h"

HWY_BEFORE_NAMESPACE();
namespace foam::HWY_NAMESPACE {
namespace {

void AffineArray(const double* from, size_t n, double factor, double offset, double low,
                 double high, double* to) {
#pragma GCC unroll 4
  for (size_t i = 0; i < n; i += kN) {
    const V value = Splat(offset) + Splat(factor) * Load(from + i);
    Store(hn::Min(hn::Max(value, Splat(low)), Splat(high)), to + i);
  }
}

void ScaleArray(double* values, size_t n, double factor) {
#pragma GCC unroll 4
  for (size_t i = 0; i < n; i += kN) Store(Load(values + i) * Splat(factor), values + i);
}

void MultiplyArray(double* values, size_t n, const double* factors) {
#pragma GCC unroll 4
  for (size_t i = 0; i < n; i += kN) Store(Load(values + i) * Load(factors + i), values + i);
}

void AddSquaresArray(const double* from, size_t n, double* sums) {
  for (size_t i = 0; i < n; i += kN)
    Store(Load(sums + i) + Load(from + i) * Load(from + i), sums + i);
}

void ExpArray(const double* from, size_t n, double shift, double* to) {
  MapExp(n, to, [=](size_t i) HWY_ATTR { return Load(from + i) + Splat(shift); });
}

void LogAbsArray(const double* from, size_t n, double* to) {
  for (size_t i = 0; i < n; i += kN) {
    const V a = hn::Abs(Load(from + i));
    const V log = hn::IfThenElse(a == Splat(0), Splat(-INFINITY), QuickLog(a));
    Store(hn::IfThenElse(hn::IsFinite(a), log, a), to + i);
  }
}

void CosAndSinArray(const double* angles, size_t n, double* cos, double* sin) {
  for (size_t i = 0; i < n; i += kN) {
    Store(QuickCos(Load(angles + i)), cos + i);
    Store(QuickSin(Load(angles + i)), sin + i);
  }
}

void Atan2Array(const double* y, const double* x, size_t n, double* to) {
  for (size_t i = 0; i < n; i += kN) Store(QuickAtan2(Load(y + i), Load(x + i)), to + i);
}

bool AllWithinArray(const double* values, size_t n, double low, double high) {
  size_t i = 0;
  auto within = hn::FirstN(kD, kN);
#pragma GCC unroll 4
  for (; i + kN <= n; i += kN) {
    const V value = Load(values + i);
    within = hn::And(within, hn::And(value >= Splat(low), value <= Splat(high)));
  }
  return hn::AllTrue(kD, within) &&
         std::all_of(values + i, values + n, [=](double v) { return v >= low && v <= high; });
}

}  // namespace
}  // namespace foam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace foam {

extern "C" double Sleef_cinz_expd1_u10purec(double);
extern "C" double Sleef_cinz_logd1_u10purec(double);

HWY_EXPORT(AffineArray);
HWY_EXPORT(ScaleArray);
HWY_EXPORT(MultiplyArray);
HWY_EXPORT(AddSquaresArray);
HWY_EXPORT(ExpArray);
HWY_EXPORT(LogAbsArray);
HWY_EXPORT(CosAndSinArray);
HWY_EXPORT(Atan2Array);
HWY_EXPORT(AllWithinArray);

void arrays::Affine(const double* from, size_t n, double factor, double offset, double low,
                    double high, double* to) {
  HWY_DYNAMIC_DISPATCH(AffineArray)(from, n, factor, offset, low, high, to);
}
void arrays::Scale(double* values, size_t n, double factor) {
  HWY_DYNAMIC_DISPATCH(ScaleArray)(values, n, factor);
}
void arrays::Multiply(double* values, size_t n, const double* factors) {
  HWY_DYNAMIC_DISPATCH(MultiplyArray)(values, n, factors);
}
void arrays::AddSquares(const double* from, size_t n, double* sums) {
  HWY_DYNAMIC_DISPATCH(AddSquaresArray)(from, n, sums);
}
void arrays::Exp(const double* from, size_t n, double shift, double* to) {
  HWY_DYNAMIC_DISPATCH(ExpArray)(from, n, shift, to);
}
void arrays::LogAbs(const double* from, size_t n, double* to) {
  HWY_DYNAMIC_DISPATCH(LogAbsArray)(from, n, to);
}
void arrays::CosAndSin(const double* angles, size_t n, double* cos, double* sin) {
  HWY_DYNAMIC_DISPATCH(CosAndSinArray)(angles, n, cos, sin);
}
void arrays::Atan2(const double* y, const double* x, size_t n, double* to) {
  HWY_DYNAMIC_DISPATCH(Atan2Array)(y, x, n, to);
}
double arrays::PortableExp(double x) { return Sleef_cinz_expd1_u10purec(x); }
double arrays::PortableLog(double x) { return Sleef_cinz_logd1_u10purec(x); }
bool arrays::AllWithin(const double* values, size_t n, double low, double high) {
  return HWY_DYNAMIC_DISPATCH(AllWithinArray)(values, n, low, high);
}

const char* arrays::InstructionSet() {
  return hwy::TargetName(hwy::SupportedAndGeneratedTargets()[0]);
}

}  // namespace foam
#endif
