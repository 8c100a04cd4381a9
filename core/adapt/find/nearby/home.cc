#include "core/adapt/find/nearby/home.h"

#include <algorithm>
#include <cmath>

namespace foam {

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

std::vector<double> Home::GapsTo(const Home& other) const {
  std::vector<double> gaps(centre.size());
  for (size_t k = 0; k < gaps.size(); ++k)
    gaps[k] = std::abs(centre[k] - other.centre[k]) / std::max(widths[k], other.widths[k]);
  return gaps;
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
    Home& home = homes.emplace_back(
        Home{peak.summit->centre, {}, peak.summit->basis, std::move(inverse->matrix)});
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
    const auto is_near = [&](const Home& other) {
      return std::ranges::max(home.GapsTo(other)) < kLeastGap;
    };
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

}  // namespace foam
