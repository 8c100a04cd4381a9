// Local searches from many starts, and the distinct modes that they have reached.
#pragma once

#include <vector>

#include "core/adapt/search/hills.h"

namespace foam {

class Modes {
 public:
  static constexpr size_t kMostPeaks = 400;

  // The atlas and the budget must outlive it.
  Modes(const Atlas& atlas, std::vector<Peak> peaks, Budget& budget, size_t most = kMostPeaks);

  const std::vector<Peak>& peaks() const { return peaks_; }  // Heaviest first.
  const std::vector<Hill>& hills() const { return hills_; }

  // How many local searches the calls pay for.
  size_t Affords(uint64_t calls) const;
  // Where one from point i starts, when nothing is known of the scale there.
  static Peak StartAt(const Sample& points, size_t i, Rng& rng);

  // Measures the heaviest one's curvature again, as it may come from other coordinates.
  absl::Status Remeasure(uint64_t calls);

  // Searches from all the starts at once, in at most `calls` calls: by compass search from the
  // first kind, and by BFGS from the second. Returns how many new modes hold mass and are isolated.
  absl::StatusOr<size_t> SearchFrom(std::span<const Peak> by_compass, std::span<const Peak> by_bfgs,
                                    uint64_t calls);

 private:
  bool Holds(const std::vector<double>& place, double log_f) const;
  // Each gives nothing if it has risen into the bulk of a known mode.
  Job<std::optional<Peak>> ByCompass(Peak start, Allowance& allowance) const;
  Job<std::optional<Peak>> ByBfgs(Peak start, Allowance& allowance) const;
  Job<Peak> Finish(Peak best, Allowance& allowance) const;

  bool IsNew(const Peak& peak, std::span<const Peak> others) const;
  absl::StatusOr<std::vector<Peak>> Distinct(std::vector<Peak> found, uint64_t calls);
  void Add(std::span<const Peak> fresh);

  const Atlas& atlas_;
  Budget& budget_;
  std::vector<Peak> peaks_;
  std::vector<Hill> hills_;
  size_t most_;  // The lightest are forgotten.
};

}  // namespace foam
