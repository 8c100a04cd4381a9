#include "core/adapt/find/home.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/adapt/find/ascent.h"

namespace foam {
namespace {

// In widths along the axes.
double Gap(const Home& a, const Home& b) {
  double gap = 0;
  for (size_t k = 0; k < a.centre.size(); ++k)
    gap = std::max(gap, std::abs(a.centre[k] - b.centre[k]) / std::max(a.widths[k], b.widths[k]));
  return gap;
}

}  // namespace

std::vector<double> Home::DistancesTo(const Points& points) const {
  std::vector<double> squares(points.size()), steps(points.size());
  for (size_t j = 0; j < points.dim(); ++j) {
    std::ranges::fill(steps, 0);
    for (size_t k = 0; k < points.dim(); ++k) {
      const double factor = inverse(j, k), middle = centre[k];
      const double* const x = points[k];
      for (size_t i = 0; i < steps.size(); ++i) steps[i] += factor * (x[i] - middle);
    }
    for (size_t i = 0; i < steps.size(); ++i) squares[i] += steps[i] * steps[i];
  }
  return squares;
}

bool Home::Holds(std::vector<double> place, double log_f) const {
  constexpr double kLogHigher = 2;
  const double reach = std::sqrt(centre.size()) + 1;
  for (size_t k = 0; k < place.size(); ++k) {
    place[k] -= centre[k];
    if (std::abs(place[k]) > reach * widths[k]) return false;  // A quick way out.
  }
  return log_f < log_height + kLogHigher &&
         Matrix{1, place.size(), inverse * place}.RowLength(0) < reach;
}

std::vector<Home> HomesOf(std::span<const Peak> peaks, const Atlas& atlas) {
  std::vector<Home> homes;
  for (const Peak& peak : peaks.first(CountHeavy(peaks))) {
    std::optional<Inverse> inverse = peak.summit ? Invert(peak.summit->basis) : std::nullopt;
    if (!inverse) continue;
    Home& home = homes.emplace_back(Home{peak.summit->centre, {}, std::move(inverse->matrix)});
    for (size_t k = 0; k < peak.x.size(); ++k)
      home.widths.push_back(peak.summit->basis.RowLength(k));
    home.log_height = peak.summit->log_mass - atlas.LogMass(0, inverse->log_determinant);
  }
  return homes;
}

std::vector<Home> Apart(std::span<const Home> homes) {
  constexpr size_t kMost = 8;
  constexpr double kLeastGap = 3;
  std::vector<Home> apart;
  for (const Home& home : homes) {
    const auto is_near = [&](const Home& other) { return Gap(home, other) < kLeastGap; };
    if (apart.size() < kMost && std::ranges::none_of(apart, is_near)) apart.push_back(home);
  }
  return apart;
}

std::vector<const Home*> NearestTo(const Points& points, std::span<const Home> homes) {
  std::vector<const Home*> nearest(points.size(), homes.data());
  std::vector<double> least(points.size(), INFINITY);
  for (size_t h = 0; h < homes.size() && homes.size() > 1; ++h) {
    const std::vector<double> distances = homes[h].DistancesTo(points);
    for (size_t i = 0; i < points.size(); ++i) {
      if (distances[i] < least[i])
        std::tie(least[i], nearest[i]) = std::pair(distances[i], &homes[h]);
    }
  }
  return nearest;
}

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
