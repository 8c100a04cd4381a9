#include "core/cells/parts.h"

#include <cmath>

#include "core/simd/arrays.h"
#include "core/simd/normal.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/cells/parts.cc"
#include <hwy/foreach_target.h>

#include "core/simd/vector-inl.h"

HWY_BEFORE_NAMESPACE();
namespace foam::HWY_NAMESPACE {
namespace {

// The bounds keep every result finite and normal; denormal numbers would be slow.
HWY_INLINE F Within(F x, float bound) { return hn::Min(hn::Max(x, Single(-bound)), Single(bound)); }
HWY_INLINE F Decay(F x) { return hn::Exp(kF, hn::Max(x, Single(-30))); }

void Decode(const float* outputs, Parts::Rows& rows) {
  constexpr float kLargestLog = 10;
  constexpr float kFarthest = 1e4;
  for (size_t i = 0; i < kPass; i += kFloats) {
    const auto output = [&](size_t row, float bound)
                            HWY_ATTR { return Within(Load(outputs + row * kPass + i), bound); };
    const F shift = output(kShiftRow, kFarthest);
    const F log_scale = output(kScaleRow, kLargestLog);
    const F scale = hn::Exp(kF, log_scale);
    Store(shift, rows.shift + i);
    Store(scale, rows.scale + i);
    F total = Single(0);
    for (size_t p = 0; p < kParts; ++p) {
      const F share = hn::Exp(kF, output(kShareRows + p, 2 * kLargestLog));
      Store(share, rows.share[p] + i);
      total += share;
    }
    const F log_total = hn::Log(kF, total);
    const F inverse = Single(1) / total;
    for (size_t p = 0; p < kParts; ++p) {
      const F log_width = output(kWidthRows + p, kLargestLog) + log_scale;
      Store(Load(rows.share[p] + i) * inverse, rows.share[p] + i);
      Store(shift + scale * output(kMeanRows + p, kFarthest), rows.mean[p] + i);
      Store(hn::Exp(kF, hn::Neg(log_width)), rows.sharpness[p] + i);
      Store(output(kShareRows + p, 2 * kLargestLog) - log_total - log_width -
                Single(p == 0 ? 0 : static_cast<float>(arrays::kLogRootTwoPi)),
            rows.log_height[p] + i);
    }
  }
}

// z is `coarse` + `fine`, so that a narrow part far from 0 loses no digits.
void LogDensityOf(const Parts::Rows& rows, const float* coarse, const float* fine, float narrowing,
                  float* log_density, float* slopes) {
  constexpr float kFarthest = 1e15;
  for (size_t i = 0; i < kPass; i += kFloats) {
    F t[kParts], terms[kParts];
    F top = Single(-INFINITY);
    for (size_t p = 0; p < kParts; ++p) {
      const F gap = (Load(coarse + i) - Load(rows.mean[p] + i)) + Load(fine + i);
      t[p] = Within(gap * Load(rows.sharpness[p] + i) * Single(narrowing), kFarthest);
      terms[p] =
          Load(rows.log_height[p] + i) - (p == 0 ? hn::Abs(t[p]) : Single(0.5F) * t[p] * t[p]);
      top = hn::Max(top, terms[p]);
    }
    const F logistic = Single(1) / (Single(1) + Decay(hn::Neg(hn::Abs(t[0]))));
    F total = Single(0);
    for (size_t p = 0; p < kParts; ++p) {
      terms[p] = Decay(terms[p] - top) * (p == 0 ? logistic * logistic : Single(1));
      total += terms[p];
    }
    Store(top + hn::Log(kF, total), log_density + i);
    if (slopes == nullptr) continue;

    // A point far out in a tail must not throw the fit.
    constexpr float kSteepest = 30;
    const F inverse = Single(1) / total;
    F by_shift = Single(0), by_scale = Single(0);
    for (size_t p = 0; p < kParts; ++p) {
      const F claim = terms[p] * inverse;
      const F near = Within(t[p], kSteepest);
      const F pull = p == 0 ? hn::CopySign(Single(2) * logistic - Single(1), near) : near;
      const F by_mean = claim * pull * Load(rows.sharpness[p] + i);
      const F by_width = claim * (pull * near - Single(1));
      Store(claim - Load(rows.share[p] + i), slopes + (kShareRows + p) * kPass + i);
      Store(by_mean * Load(rows.scale + i), slopes + (kMeanRows + p) * kPass + i);
      Store(by_width, slopes + (kWidthRows + p) * kPass + i);
      by_shift += by_mean;
      by_scale += by_width + by_mean * (Load(rows.mean[p] + i) - Load(rows.shift + i));
    }
    Store(by_shift, slopes + kShiftRow * kPass + i);
    Store(by_scale, slopes + kScaleRow * kPass + i);
  }
}

}  // namespace
}  // namespace foam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace foam {

HWY_EXPORT(Decode);
HWY_EXPORT(LogDensityOf);

namespace {

void Add(const Parts::Rows& rows, const double* z, size_t count, double widening, double* sums,
         float* slopes) {
  alignas(64) float coarse[kPass] = {}, fine[kPass] = {}, log_density[kPass];
  for (size_t i = 0; i < count; ++i) {
    coarse[i] = ToSingle(z[i]);
    fine[i] = ToSingle(z[i] - coarse[i]);
  }
  HWY_DYNAMIC_DISPATCH(LogDensityOf)
  (rows, coarse, fine, static_cast<float>(1 / widening), log_density, slopes);
  const double log_widening = widening == 1 ? 0 : arrays::PortableLog(widening);
  for (size_t i = 0; i < count; ++i) sums[i] += log_density[i] - log_widening;
}

}  // namespace

Parts::Parts(const float* outputs) { HWY_DYNAMIC_DISPATCH(Decode)(outputs, rows_); }

// The uniform number picks a part, and its place within that part's share gives the draw.
void Parts::Draw(const double* widenings, size_t count, double* z) const {
  double total[kPass] = {}, below[kPass] = {}, running[kPass] = {}, picked[kPass] = {};
  for (const auto& shares : rows_.share) {
    for (size_t i = 0; i < count; ++i) total[i] += shares[i];
  }
  for (size_t p = 0; p + 1 < kParts; ++p) {
    for (size_t i = 0; i < count; ++i) {
      running[i] += rows_.share[p][i];
      const double passed = running[i] <= z[i] * total[i] ? 1 : 0;
      picked[i] += passed;
      below[i] += passed * rows_.share[p][i];
    }
  }
  double within[kPass], normal[kPass];
  std::fill_n(within, kPass, 0.5);
  for (size_t i = 0; i < count; ++i) {
    const double share = rows_.share[static_cast<size_t>(picked[i])][i];
    within[i] = std::clamp((z[i] * total[i] - below[i]) / share, 0x1p-53, 1 - 0x1p-53);
  }
  arrays::NormalQuantile(within, count, normal);
  for (size_t i = 0; i < count; ++i) within[i] /= 1 - within[i];
  arrays::LogAbs(within, count, within);
  for (size_t i = 0; i < count; ++i) {
    const auto p = static_cast<size_t>(picked[i]);
    z[i] = rows_.mean[p][i] + (p == 0 ? within : normal)[i] * widenings[i] / rows_.sharpness[p][i];
  }
}

void Parts::AddLogDensity(const double* z, size_t count, double widening, double* sums) const {
  Add(rows_, z, count, widening, sums, nullptr);
}

void Parts::AddLogDensityAndSlopes(const double* z, size_t count, double* sums,
                                   float* slopes) const {
  Add(rows_, z, count, 1, sums, slopes);
}

}  // namespace foam
#endif
