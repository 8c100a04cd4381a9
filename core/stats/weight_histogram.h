#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace foam {

// Counts of |weight| in bins of equal relative width, with no fixed upper edge.
//
// A weight's bin is the top 20 bits of its double: 256 bins for each factor of two. Only the 16
// octaves below the largest weight are resolved, which bounds the memory at 32 KiB. The lowest bin
// also holds everything smaller.
class WeightHistogram {
 public:
  static constexpr uint32_t kBinsPerOctave = 256;
  static constexpr uint32_t kMaxBins = 16 * kBinsPerOctave;
  static constexpr uint32_t kEndBin = 2047 * kBinsPerOctave;  // Where infinity would fall.

  WeightHistogram() = default;
  // Needs counts.size() <= kMaxBins and first_bin + counts.size() <= kEndBin.
  WeightHistogram(uint32_t first_bin, std::vector<uint64_t> counts)
      : first_bin_(first_bin), counts_(std::move(counts)) {}

  // All |weights| must lie in [smallest, largest] and be finite.
  void Add(std::span<const double> weights, double smallest, double largest);
  void Merge(const WeightHistogram& other);

  // The least W for which the sum of max(|w| - W, 0) is at most `excess`, taking the weights to be
  // spread evenly in each bin, up to the largest.
  double Ceiling(double excess, double largest) const;

  uint32_t first_bin() const { return first_bin_; }
  const std::vector<uint64_t>& counts() const { return counts_; }
  static double LowerEdge(uint32_t bin);

 private:
  void Cover(uint32_t lowest, uint32_t highest);

  uint32_t first_bin_ = 0;
  std::vector<uint64_t> counts_;
};

}  // namespace foam
