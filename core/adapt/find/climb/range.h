#pragma once

#include <vector>

#include "core/adapt/find/climb/newton.h"

namespace foam {

// The distinct peaks that climbs have reached so far.
class Range {
 public:
  static constexpr size_t kMostPeaks = 400;

  // The atlas must outlive it.
  explicit Range(const Atlas& atlas, std::vector<Peak> peaks = {}, size_t most_peaks = kMostPeaks)
      : atlas_(atlas), peaks_(std::move(peaks)), most_peaks_(most_peaks) {}

  const std::vector<Peak>& peaks() const { return peaks_; }  // Heaviest first.

  // How many the calls pay for. One takes about 20 rounds.
  static size_t Climbs(uint64_t calls, size_t dim) { return calls / (40 * (dim + 1)); }
  // Where a climb from point i starts, when nothing is known of the scale there.
  static Peak StartAt(const Sample& points, size_t i, Dice& dice);

  // The points from which the way to the nearest peak starts downhill, so that they lie on another
  // hill. Takes one call for each.
  absl::StatusOr<Sample> Strays(const Sample& points, Budget& budget) const;

  // Climbs from all the starts at once, and admits where they end, in at most `calls` calls.
  absl::StatusOr<size_t> ClimbFrom(std::vector<Peak> starts, uint64_t calls, Budget& budget);
  // Weighs and polishes the places that are new, and keeps them. Returns how many of them are
  // isolated and hold mass.
  absl::StatusOr<size_t> Admit(std::vector<Peak> found, uint64_t calls, Budget& budget);

  // Takes Newton's method further from the heaviest peaks at which it has not settled, for as long
  // as they gain. On a thin ridge that is no Gaussian, it needs many steps.
  absl::Status Settle(uint64_t calls, Budget& budget);

 private:
  absl::StatusOr<std::vector<Peak>> PolishAll(std::span<const Peak> peaks, uint64_t each,
                                              Budget& budget) const;
  bool IsNew(const Peak& peak, const std::vector<Peak>& others) const;
  // Drops each found peak that no valley separates from a higher one.
  absl::StatusOr<std::vector<Peak>> Distinct(std::vector<Peak> found, uint64_t calls,
                                             Budget& budget);
  void Trim();

  const Atlas& atlas_;
  std::vector<Peak> peaks_;
  size_t most_peaks_;  // The lightest are forgotten.
};

}  // namespace foam
