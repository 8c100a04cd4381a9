#include "core/adapt/find/nearby/outsiders.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/adapt/find/climb/ascent.h"

namespace foam {

absl::StatusOr<std::vector<uint32_t>> Outsiders(const Sample& points, std::span<const Home> homes,
                                                const Atlas& atlas, Budget& budget) {
  constexpr double kStops[] = {0.11, 0.29, 0.53, 0.79};  // Uneven, for the sake of combs.
  constexpr double kLogValley = 3;
  const double log_depth = kLogValley + static_cast<double>(budget.dim());
  std::vector<uint32_t> all(points.size()), high;
  std::iota(all.begin(), all.end(), 0);
  if (homes.empty()) return all;
  const std::vector<const Home*> nearest = NearestTo(points.x, homes);
  std::ranges::copy_if(all, std::back_inserter(high), [&](uint32_t i) {
    return points.log_f[i] > nearest[i]->log_height - log_depth;
  });
  for (const double stop : kStops) {
    high.resize(std::min<size_t>(high.size(), budget.left()));
    Points x = points.x.Pick(high);
    for (size_t k = 0; k < x.dim(); ++k) {
      for (size_t m = 0; m < x.size(); ++m)
        x[k][m] = std::lerp(x[k][m], nearest[high[m]]->centre[k], stop);
    }
    FOAM_ASSIGN_OR_RETURN(const Sample way, atlas.Look(std::move(x), budget));
    std::vector<uint32_t> joined;
    for (size_t m = 0; m < high.size(); ++m) {
      const double lower = std::min(points.log_f[high[m]], nearest[high[m]]->log_height);
      if (way.log_f[m] > lower - kLogValley) joined.push_back(high[m]);
    }
    high = std::move(joined);
  }
  std::erase_if(all, [&](uint32_t i) { return std::ranges::binary_search(high, i); });
  return all;
}

absl::StatusOr<std::vector<Peak>> AscendOutside(std::span<const Home> homes,
                                                std::span<const Summit> starts, size_t most,
                                                const Atlas& atlas, uint64_t calls,
                                                Budget& budget) {
  const IsKnown is_known = [&](const std::vector<double>& place, double log_f) {
    return std::ranges::any_of(homes, [&](const Home& home) { return home.Holds(place, log_f); });
  };
  FOAM_ASSIGN_OR_RETURN(const std::vector<Foothold> ends,
                        Ascend(starts, is_known, atlas, calls, budget));
  Sample places{Points(budget.dim(), ends.size())};
  for (size_t i = 0; i < ends.size(); ++i) {
    places.x.Set(i, ends[i].at.centre);
    places.log_f.push_back(ends[i].log_height);
  }
  FOAM_ASSIGN_OR_RETURN(const std::vector<uint32_t> outside,
                        Outsiders(places, homes, atlas, budget));
  std::vector<Peak> peaks;
  for (const uint32_t i : std::span(outside).first(std::min(most, outside.size())))
    peaks.push_back(atlas.PeakAt(ends[i].at, ends[i].log_height));
  return peaks;
}

}  // namespace foam
