#include "core/generate/rejection.h"

#include <array>
#include <cstdint>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/generate/rejection.cc"
#include <hwy/foreach_target.h>

#include "core/simd/vector-inl.h"

HWY_BEFORE_NAMESPACE();
namespace foam::HWY_NAMESPACE {
namespace {

// For each mask, the lanes that it keeps and then zeros. Highway 1.0's own Compress copies such a
// table on every call.
constexpr auto kKeptLanes = [] {
  std::array<std::array<int64_t, kN>, 1U << kN> table{};
  for (size_t mask = 0; mask < table.size(); ++mask) {
    for (size_t lane = 0, kept = 0; lane < kN; ++lane) {
      if ((mask >> lane & 1) != 0) table[mask][kept++] = static_cast<int64_t>(lane);
    }
  }
  return table;
}();

constexpr size_t kGroup = 64;  // Trials, with one bit for each in a word.

// Moves the values whose bits are set to `to`. A whole vector is stored each time, but never past
// the one just loaded.
HWY_INLINE void Compact(uint64_t kept, size_t n, const double* from, double* to) {
  if (kept == UINT64_MAX) {
    if (to == from) return;
#pragma GCC unroll 4
    for (size_t i = 0; i < kGroup; i += kN) Store(Load(from + i), to + i);
    return;
  }
  for (size_t i = 0; i < n; i += kN, kept >>= kN) {
    const uint64_t mask = kept % kKeptLanes.size();
    Store(hn::TableLookupLanes(Load(from + i), hn::SetTableIndices(kD, kKeptLanes[mask].data())),
          to);
    to += hwy::PopCount(mask);
  }
}

size_t RejectTile(const double* uniforms, double ceiling, Points& points, double* weights) {
  size_t events = 0;
  for (size_t first = 0; first < points.size(); first += kGroup) {
    const size_t n = std::min(kGroup, points.size() - first);
    double* const w = weights + first;
    uint64_t kept = 0;
    V low = Load(w), high = low;
#pragma GCC unroll 4
    for (size_t i = 0; i < n; i += kN) {
      const V weight = Load(w + i);
      uint8_t mask[8];
      hn::StoreMaskBits(kD, Splat(ceiling) * Load(uniforms + first + i) <= hn::Abs(weight), mask);
      kept |= uint64_t{mask[0]} << i;
      low = hn::Min(low, weight);
      high = hn::Max(high, weight);
    }
    kept &= UINT64_MAX >> (kGroup - n);
    for (size_t k = 0; k < points.dim(); ++k)
      Compact(kept, n, points[k] + first, points[k] + events);
    // Most groups have no weight but 1.
    if (n == kGroup && hn::AllTrue(kD, hn::And(low > Splat(0), high <= Splat(ceiling)))) {
#pragma GCC unroll 4
      for (size_t i = 0; i < kGroup; i += kN) Store(Splat(1), weights + events + i);
    } else {
      for (size_t i = 0; i < n; i += kN) {
        const V weight = Load(w + i);
        Store(hn::CopySign(hn::Max(hn::Abs(weight) / Splat(ceiling), Splat(1)), weight), w + i);
      }
      Compact(kept, n, w, weights + events);
    }
    events += hwy::PopCount(kept);
  }
  return events;
}

}  // namespace
}  // namespace foam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace foam {

HWY_EXPORT(RejectTile);

size_t Reject(const double* uniforms, double ceiling, Points& points, double* weights) {
  return HWY_DYNAMIC_DISPATCH(RejectTile)(uniforms, ceiling, points, weights);
}

}  // namespace foam
#endif
