#include "core/stats/weight_histogram.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/stats/weight_histogram.cc"
#include <hwy/foreach_target.h>

#include "core/simd/vector-inl.h"

HWY_BEFORE_NAMESPACE();
namespace foam::HWY_NAMESPACE {
namespace {

constexpr int kDroppedBits = 44;
constexpr uint32_t kNear = 63;

HWY_INLINE uint32_t BinOf(double weight) {
  return static_cast<uint32_t>(std::bit_cast<uint64_t>(weight) << 1 >> (kDroppedBits + 1));
}

// For each weight of a tile, its bin's distance from `base`, or kNear if it is not less.
HWY_INLINE void FindSlots(const double* weights, uint32_t base, uint8_t* slots) {
  for (size_t i = 0; i < kTile; i += kFloats) {
#if FOAM_SLEEF_LANES == 1
    slots[i] = std::min(BinOf(weights[i]) - base, kNear);
#else
    const hn::RebindToUnsigned<DF> words;
    const auto high = hn::ConcatOdd(words, hn::BitCast(words, Load(weights + i + kN)),
                                    hn::BitCast(words, Load(weights + i)));
    const auto bins = hn::ShiftRight<kDroppedBits + 1 - 32>(hn::ShiftLeft<1>(high));
    hn::StoreU(hn::U8FromU32(hn::Min(bins - hn::Set(words, base), hn::Set(words, kNear))),
               hn::Rebind<uint8_t, DF>(), slots + i);
#endif
  }
}

// Adds a tile of weights to `counts`, which start at bin `first` and cover them. A good foam's
// weights crowd into a few bins, where each increment would wait for the one before. So those in
// the kNear bins from `base` on take turns among several counters.
void CountCrowd(const double* weights, uint32_t base, uint32_t first, std::span<uint64_t> counts) {
  constexpr size_t kTurns = 8;
  uint8_t slots[kTile];
  FindSlots(weights, base, slots);
  // The compiler's own way to clear these takes as long as the counting.
  alignas(64) uint8_t turns[kTurns][kNear + 1];
  const hn::ScalableTag<uint8_t> bytes;
#pragma GCC unroll 8
  for (uint8_t* turn : turns) {
    for (size_t i = 0; i <= kNear; i += hn::Lanes(bytes))
      hn::Store(hn::Zero(bytes), bytes, turn + i);
  }
  for (size_t i = 0; i < kTile; i += kTurns) {
    uint64_t next = 0;  // One load for eight slots is far quicker than one between each two stores.
    std::memcpy(&next, slots + i, kTurns);
    FOAM_EACH(turn, kTurns) turns[turn][next >> 8 * turn & 0xff] += 1;
  }
  uint16_t sums[kNear + 1] = {};
  for (size_t slot = 0; slot <= kNear; ++slot) {
    for (const uint8_t* turn : turns) sums[slot] += turn[slot];
  }
  const std::span<uint64_t> near = counts.subspan(base - first);
  for (size_t slot = 0; slot < std::min<size_t>(kNear, near.size()); ++slot)
    near[slot] += sums[slot];
  for (size_t i = 0, left = sums[kNear]; left > 0; --left, ++i) {
    i = static_cast<const uint8_t*>(std::memchr(slots + i, kNear, kTile - i)) - slots;
    ++counts[std::max(BinOf(weights[i]), first) - first];
  }
}

}  // namespace
}  // namespace foam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace foam {

HWY_EXPORT(CountCrowd);
using HWY_NAMESPACE::BinOf;
using HWY_NAMESPACE::kDroppedBits;
using HWY_NAMESPACE::kNear;

double WeightHistogram::LowerEdge(uint32_t bin) {
  return std::bit_cast<double>(uint64_t{bin} << kDroppedBits);
}

void WeightHistogram::Cover(uint32_t lowest, uint32_t highest) {
  if (!counts_.empty()) {
    lowest = std::min(lowest, first_bin_);
    highest = std::max<uint32_t>(highest, first_bin_ + counts_.size() - 1);
  }
  if (highest - lowest >= kMaxBins) lowest = highest - kMaxBins + 1;
  if (lowest == first_bin_ && highest - lowest + 1 == counts_.size()) return;
  std::vector<uint64_t> counts(highest - lowest + 1);
  for (uint32_t i = 0; i < counts_.size(); ++i) {
    counts[std::max(first_bin_ + i, lowest) - lowest] += counts_[i];
  }
  counts_ = std::move(counts);
  first_bin_ = lowest;
}

void WeightHistogram::Add(std::span<const double> weights, double smallest, double largest) {
  if (weights.empty()) return;
  Cover(BinOf(smallest), BinOf(largest));
  const uint32_t first = first_bin_, base = std::max(BinOf(1) - (kNear - 1), first);
  const auto is_near = [base](double weight) { return BinOf(weight) - base < kNear; };
  for (; weights.size() >= kTile && is_near(weights[0]) && is_near(weights[1]);
       weights = weights.subspan(kTile)) {
    HWY_DYNAMIC_DISPATCH(CountCrowd)(weights.data(), base, first, counts_);
  }
  for (const double weight : weights) ++counts_[std::max(BinOf(weight), first) - first];
}

void WeightHistogram::Merge(const WeightHistogram& other) {
  if (other.counts_.empty()) return;
  Cover(other.first_bin_, other.first_bin_ + other.counts_.size() - 1);
  for (uint32_t i = 0; i < other.counts_.size(); ++i) {
    counts_[std::max(other.first_bin_ + i, first_bin_) - first_bin_] += other.counts_[i];
  }
}

double WeightHistogram::Ceiling(double excess, double largest) const {
  double above = 0;  // How many weights lie above the current bin.
  for (size_t i = counts_.size(); i-- > 0;) {
    const double top = std::min(LowerEdge(first_bin_ + i + 1), largest);
    const double width = std::max(top - LowerEdge(first_bin_ + i), 0.0);
    const auto count = static_cast<double>(counts_[i]);
    const double whole_bin = width * (above + count / 2);
    if (whole_bin > excess) {
      // Lowering W by d cuts off above * d + count * d^2 / (2 width).
      const double root = above + std::sqrt(above * above + 2 * count * excess / width);
      return root > 0 ? top - 2 * excess / root : top;
    }
    excess -= whole_bin;
    above += count;
  }
  return above > 0 ? std::max(std::min(LowerEdge(first_bin_), largest) - excess / above, 0.0) : 0;
}

}  // namespace foam
#endif
