#include "core/generate/rejection.h"

#include <array>
#include <cstdint>

#include "absl/container/fixed_array.h"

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

// A whole vector is stored each time, but never past the one just loaded.
HWY_INLINE size_t Compact(const uint8_t* masks, size_t first, size_t n, double* values) {
  size_t kept = first;
  for (size_t i = first; i < n; i += kN) {
    const uint8_t mask = masks[i / kN];
    const auto lanes = hn::SetTableIndices(kD, kKeptLanes[mask].data());
    Store(hn::TableLookupLanes(Load(values + i), lanes), values + kept);
    kept += hwy::PopCount(mask);
  }
  return kept;
}

size_t RejectTile(const double* uniforms, double ceiling, Points& points, double* weights) {
  const size_t n = points.size();
  absl::FixedArray<uint8_t, kTile + kLanes> room(n / kN + 1 + kLanes);
  uint8_t* const masks = room.data();
  for (size_t i = 0; i < n; i += kN) {
    const V w = Load(weights + i);
    hn::StoreMaskBits(kD, Splat(ceiling) * Load(uniforms + i) <= hn::Abs(w), &masks[i / kN]);
    const V ratio = ceiling == 1 ? hn::Abs(w) : hn::Abs(w) / Splat(ceiling);
    Store(hn::CopySign(hn::Max(ratio, Splat(1)), w), weights + i);
  }
  masks[n / kN] = n % kN == 0 ? 0 : masks[n / kN] & ((1U << n % kN) - 1);
  // A good foam keeps long runs of trials, and the first of them stays where it is.
  size_t first = 0;
  while (masks[first / kN] == kKeptLanes.size() - 1) first += kN;
  for (size_t k = 0; k < points.dim(); ++k) Compact(masks, first, n, points[k]);
  return Compact(masks, first, n, weights);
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
