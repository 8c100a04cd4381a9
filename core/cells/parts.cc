#include "core/cells/parts.h"

#include <bit>
#include <cmath>
#include <cstdint>

#include "core/simd/arrays.h"
#include "core/simd/normal.h"
#include "core/simd/widths.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/cells/parts.cc"
#include <hwy/foreach_target.h>

#include "core/simd/vector-inl.h"

HWY_BEFORE_NAMESPACE();
namespace foam::HWY_NAMESPACE {
namespace {

// The bounds keep every result finite and normal; denormal numbers would be slow.
HWY_INLINE F Within(F x, float bound) { return hn::Min(hn::Max(x, Single(-bound)), Single(bound)); }

// For |x| < 80, to about 1e-7. See ExpOfUsual.
HWY_INLINE F Exp(F x) {
  constexpr float kWhole = 0x1.8p23F, kLog2High = 0x1.62e4p-1F, kLog2Low = 0x1.7f7d1cp-20F;
  const F rounded = hn::MulAdd(x, Single(std::numbers::log2e_v<float>), Single(kWhole));
  const F n = rounded - Single(kWhole);
  const F r = hn::NegMulAdd(n, Single(kLog2Low), hn::NegMulAdd(n, Single(kLog2High), x));
  const F square = r * r;
  const F high = hn::MulAdd(hn::MulAdd(Single(1 / 5040.F), r, Single(1 / 720.F)), square,
                            hn::MulAdd(Single(1 / 120.F), r, Single(1 / 24.F)));
  const F rest = hn::MulAdd(high, square, hn::MulAdd(Single(1 / 6.F), r, Single(0.5F)));
  const hn::RebindToUnsigned<DF> bits;
  return hn::BitCast(kF, hn::BitCast(bits, hn::MulAdd(rest, square, r) + Single(1)) +
                             hn::ShiftLeft<23>(hn::BitCast(bits, rounded)));
}
HWY_INLINE F Decay(F x) { return Exp(hn::Max(x, Single(-30))); }

template <Outputs kOut>
HWY_INLINE void DecodeAs(const float* outputs, Parts::Rows& rows) {
  constexpr float kLargestLog = 10;
  constexpr float kFarthest = 1e4;
  for (size_t i = 0; i < kPass; i += kFloats) {
    const auto output = [&](size_t row, float bound)
                            HWY_ATTR { return Within(Load(outputs + row * kPass + i), bound); };
    const auto log_share = [&](size_t p) HWY_ATTR {
      return p < kOut.first_share ? Single(0) : output(kOut.ShareRow(p), 2 * kLargestLog);
    };
    const F shift = output(kOut.ShiftRow(), kFarthest);
    const F log_scale = output(kOut.ScaleRow(), kLargestLog);
    const F scale = Exp(log_scale);
    Store(shift, rows.shift + i);
    Store(scale, rows.scale + i);
    F total = Single(0);
#pragma GCC unroll 10
    for (size_t p = 0; p < kOut.parts; ++p) {
      const F share = Exp(log_share(p));
      Store(share, rows.share[p] + i);
      total += share;
    }
    const F log_total = hn::Log(kF, total);
    const F inverse = Single(1) / total;
#pragma GCC unroll 10
    for (size_t p = 0; p < kOut.parts; ++p) {
      const F log_width = output(kOut.WidthRow(p), kLargestLog) + log_scale;
      Store(Load(rows.share[p] + i) * inverse, rows.share[p] + i);
      Store(shift + scale * output(kOut.MeanRow(p), kFarthest), rows.mean[p] + i);
      Store(Exp(hn::Neg(log_width)), rows.sharpness[p] + i);
      Store(log_share(p) - log_total - log_width -
                Single(p == 0 ? 0 : static_cast<float>(arrays::kLogRootTwoPi)),
            rows.log_height[p] + i);
    }
  }
}

// z is `coarse` + `fine`, so that a narrow part far from 0 loses no digits.
template <Outputs kOut>
HWY_INLINE void LogDensityAs(const Parts::Rows& rows, const float* coarse, const float* fine,
                             float narrowing, float* log_density, float* slopes) {
  constexpr float kFarthest = 1e15;
  for (size_t i = 0; i < kPass; i += kFloats) {
    F t[kOut.parts], terms[kOut.parts];
    F top = Single(-INFINITY);
#pragma GCC unroll 10
    for (size_t p = 0; p < kOut.parts; ++p) {
      const F gap = (Load(coarse + i) - Load(rows.mean[p] + i)) + Load(fine + i);
      t[p] = Within(gap * Load(rows.sharpness[p] + i) * Single(narrowing), kFarthest);
      terms[p] =
          Load(rows.log_height[p] + i) - (p == 0 ? hn::Abs(t[p]) : Single(0.5F) * t[p] * t[p]);
      top = hn::Max(top, terms[p]);
    }
    const F logistic = Single(1) / (Single(1) + Decay(hn::Neg(hn::Abs(t[0]))));
    F total = Single(0);
#pragma GCC unroll 10
    for (size_t p = 0; p < kOut.parts; ++p) {
      terms[p] = Decay(terms[p] - top) * (p == 0 ? logistic * logistic : Single(1));
      total += terms[p];
    }
    Store(top + hn::Log(kF, total), log_density + i);
    if (slopes == nullptr) continue;

    // A point far out in a tail must not throw the fit.
    constexpr float kSteepest = 30;
    const F inverse = Single(1) / total;
    F by_shift = Single(0), by_scale = Single(0);
#pragma GCC unroll 10
    for (size_t p = 0; p < kOut.parts; ++p) {
      const F claim = terms[p] * inverse;
      const F near = Within(t[p], kSteepest);
      const F pull = p == 0 ? hn::CopySign(Single(2) * logistic - Single(1), near) : near;
      const F by_mean = claim * pull * Load(rows.sharpness[p] + i);
      const F by_width = claim * (pull * near - Single(1));
      if (p >= kOut.first_share)
        Store(claim - Load(rows.share[p] + i), slopes + kOut.ShareRow(p) * kPass + i);
      Store(by_mean * Load(rows.scale + i), slopes + kOut.MeanRow(p) * kPass + i);
      Store(by_width, slopes + kOut.WidthRow(p) * kPass + i);
      by_shift += by_mean;
      by_scale += by_width + by_mean * (Load(rows.mean[p] + i) - Load(rows.shift + i));
    }
    Store(by_shift, slopes + kOut.ShiftRow() * kPass + i);
    Store(by_scale, slopes + kOut.ScaleRow() * kPass + i);
  }
}

void Decode(const float* outputs, Parts::Rows& rows) {
  rows.parts == kFewParts.parts ? DecodeAs<kFewParts>(outputs, rows)
                                : DecodeAs<kManyParts>(outputs, rows);
}

// Adds it to the sums.
void AddLogDensity(const Parts::Rows& rows, const double* z, size_t count, float narrowing,
                   double* sums, float* slopes) {
  alignas(64) float coarse[kPass] = {}, fine[kPass] = {}, log_density[kPass];
  for (size_t i = 0; i < count; ++i) {
    coarse[i] = ToSingle(z[i]);
    fine[i] = ToSingle(z[i] - coarse[i]);
  }
  rows.parts == kFewParts.parts
      ? LogDensityAs<kFewParts>(rows, coarse, fine, narrowing, log_density, slopes)
      : LogDensityAs<kManyParts>(rows, coarse, fine, narrowing, log_density, slopes);
  for (size_t i = 0; i < count; ++i) sums[i] += log_density[i];
}

}  // namespace
}  // namespace foam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace foam {

HWY_EXPORT(Decode);
HWY_EXPORT(AddLogDensity);

namespace {

// On the bits, since the compiler would make a slow conditional store of a plain choice.
double If(bool holds, double yes, double no) {
  const uint64_t mask = holds ? UINT64_MAX : 0;
  return std::bit_cast<double>((std::bit_cast<uint64_t>(yes) & mask) |
                               (std::bit_cast<uint64_t>(no) & ~mask));
}

// The uniform number picks a part, and its place within that part's share gives the draw.
FOAM_FOR_EACH_WIDTH void DrawFrom(const Parts::Rows& rows, const double* widenings, size_t count,
                                  double* z) {
  double place[kPass] = {}, running[kPass], within[kPass], standard[kPass];
  double share[kPass], mean[kPass], sharpness[kPass];
  for (size_t p = 0; p < rows.parts; ++p) {
    for (size_t i = 0; i < count; ++i) place[i] += rows.share[p][i];
  }
  for (size_t i = 0; i < count; ++i) within[i] = place[i] *= z[i];
  std::copy_n(rows.share[0], kPass, share);
  std::copy_n(rows.share[0], kPass, running);
  std::copy_n(rows.mean[0], kPass, mean);
  std::copy_n(rows.sharpness[0], kPass, sharpness);
  for (size_t p = 1; p < rows.parts; ++p) {
    for (size_t i = 0; i < count; ++i) {
      const double rest = place[i] - running[i], own_share = rows.share[p][i];
      const double own_mean = rows.mean[p][i], own_sharpness = rows.sharpness[p][i];
      within[i] = If(rest >= 0, rest, within[i]);
      share[i] = If(rest >= 0, own_share, share[i]);
      mean[i] = If(rest >= 0, own_mean, mean[i]);
      sharpness[i] = If(rest >= 0, own_sharpness, sharpness[i]);
      running[i] += own_share;
    }
  }
  for (size_t i = 0; i < count; ++i)
    within[i] = std::min(std::max(0x1p-53, within[i] / share[i]), 1 - 0x1p-53);
  std::fill(within + count, within + kPass, 0.5);
  arrays::NormalQuantile(within, count, standard);
  size_t logistic[kPass], n = 0;
  for (size_t i = 0; i < count; ++i) {
    logistic[n] = i;
    n += place[i] < rows.share[0][i] ? 1 : 0;
  }
  for (size_t m = 0; m < n; ++m) within[m] = within[logistic[m]] / (1 - within[logistic[m]]);
  arrays::LogAbs(within, n, within);
  for (size_t m = 0; m < n; ++m) standard[logistic[m]] = within[m];
  for (size_t i = 0; i < count; ++i) z[i] = mean[i] + standard[i] * widenings[i] / sharpness[i];
}

}  // namespace

Parts::Parts(Outputs layout, const float* outputs) {
  rows_.parts = layout.parts;
  HWY_DYNAMIC_DISPATCH(Decode)(outputs, rows_);
}

void Parts::Draw(const double* widenings, size_t count, double* z) const {
  DrawFrom(rows_, widenings, count, z);
}

void Parts::AddLogDensities(const double* z, size_t count, double widening, double* narrow,
                            double* wide) const {
  const auto add = HWY_DYNAMIC_DISPATCH(AddLogDensity);
  add(rows_, z, count, 1, narrow, nullptr);
  add(rows_, z, count, static_cast<float>(1 / widening), wide, nullptr);
}

void Parts::AddLogDensityAndSlopes(const double* z, size_t count, double* sums,
                                   float* slopes) const {
  HWY_DYNAMIC_DISPATCH(AddLogDensity)(rows_, z, count, 1, sums, slopes);
}

}  // namespace foam
#endif
