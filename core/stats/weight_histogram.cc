#include "core/stats/weight_histogram.h"

#include <algorithm>
#include <bit>
#include <cmath>

namespace foam {
namespace {

constexpr int kDroppedBits = 44;

uint32_t BinOf(double weight) {
  return static_cast<uint32_t>(std::bit_cast<uint64_t>(weight) << 1 >> (kDroppedBits + 1));
}

}  // namespace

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
  const uint32_t first = first_bin_;
  uint64_t* const counts = counts_.data();
  // A good foam's weights crowd into a few bins just below 1, and each increment would wait for the
  // one before. So the weights there take turns among several counters.
  constexpr size_t kNear = 16;
  constexpr size_t kTurns = 4;
  const uint32_t base = std::max(BinOf(1) - uint32_t{kNear - 1}, first);
  size_t done = 0;
  if (weights.size() >= 64 && weights.size() <= UINT32_MAX && BinOf(weights[0]) - base < kNear &&
      BinOf(weights[1]) - base < kNear) {
    uint32_t near[kTurns][kNear] = {};
    for (; done + kTurns <= weights.size(); done += kTurns) {
#pragma GCC unroll 4
      for (size_t turn = 0; turn < kTurns; ++turn) {
        const uint32_t bin = BinOf(weights[done + turn]);
        if (bin - base < kNear) [[likely]] {
          ++near[turn][bin - base];
        } else {
          ++counts[std::max(bin, first) - first];
        }
      }
    }
    for (size_t i = 0; i < kNear && base + i - first < counts_.size(); ++i)
      counts[base + i - first] += near[0][i] + near[1][i] + near[2][i] + near[3][i];
  }
  for (const double weight : weights.subspan(done))
    ++counts[std::max(BinOf(weight), first) - first];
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
