#include "core/adapt/search/hills.h"

#include <algorithm>
#include <cmath>

#include "core/base/vectors.h"

namespace foam {

std::vector<double> Hill::DistancesTo(const Points& points) const {
  std::vector<double> squares(points.size()), steps(points.size());
  for (size_t j = 0; j < points.dim(); ++j) {
    std::ranges::fill(steps, 0);
    for (size_t k = 0; k < points.dim(); ++k) {
      const double factor = inverse(j, k), middle = centre[k];
      const double* const x = points[k];
      for (size_t i = 0; i < steps.size() && factor != 0; ++i) steps[i] += factor * (x[i] - middle);
    }
    for (size_t i = 0; i < steps.size(); ++i) squares[i] += steps[i] * steps[i];
  }
  return squares;
}

bool Hill::Holds(std::vector<double> place, double log_f) const {
  const double reach = std::sqrt(centre.size()) + 1;
  for (size_t k = 0; k < place.size(); ++k) {
    place[k] -= centre[k];
    if (std::abs(place[k]) > reach * widths[k]) return false;  // A quick way out.
  }
  place = inverse * place;
  const double square = Dot(place, place);
  return square < reach * reach && log_f < log_height + 1 - square / 4;
}

std::vector<Hill> HillsOf(std::span<const Peak> peaks, const Atlas& atlas) {
  std::vector<Hill> hills;
  for (const Peak& peak : peaks.first(CountHeavy(peaks))) {
    Hill hill{atlas.LaplaceOf(peak)};
    std::optional<Inverse> inverse = Invert(hill.basis);
    if (!inverse) continue;
    hill.inverse = std::move(inverse->matrix);
    for (size_t k = 0; k < peak.x.size(); ++k) hill.widths.push_back(hill.basis.RowLength(k));
    hills.push_back(std::move(hill));
  }
  return hills;
}

std::vector<const Hill*> NearestTo(const Points& points, std::span<const Hill> hills) {
  std::vector<const Hill*> nearest(points.size(), hills.data());
  std::vector<double> least(points.size(), INFINITY);
  for (size_t h = 0; h < hills.size() && hills.size() > 1; ++h) {
    const std::vector<double> distances = hills[h].DistancesTo(points);
    for (size_t i = 0; i < points.size(); ++i) {
      if (distances[i] < least[i])
        std::tie(least[i], nearest[i]) = std::pair(distances[i], &hills[h]);
    }
  }
  return nearest;
}

std::vector<Hill> Separate(std::span<const Hill> hills) {
  constexpr double kLeastGap = 5;  // On the average axis, in the larger width.
  std::vector<Hill> separate;
  for (size_t h = 0; h < hills.size() && separate.size() < kManyHills; ++h) {
    const auto is_near = [&](const Hill& heavier) {
      std::vector<double> gaps = Plus(heavier.centre, -1, hills[h].centre);
      for (size_t k = 0; k < gaps.size(); ++k)
        gaps[k] /= kLeastGap * std::max(heavier.widths[k], hills[h].widths[k]);
      return Dot(gaps, gaps) < static_cast<double>(gaps.size());
    };
    if (hills[h].log_mass > kLogZero && std::ranges::none_of(hills.first(h), is_near))
      separate.push_back(hills[h]);
  }
  return separate;
}

// Where one Gaussian is r times narrower than another, it prevails over about 1/r of the way
// between them.
double LogShareOfAnother(std::span<const Hill> separate) {
  double least = 0;
  for (const Hill& a : separate) {
    for (const Hill& b : separate) {
      const Matrix ratios = a.inverse * b.basis;
      double log_share = 0;
      for (const double square : SpectrumOf(ratios * ratios.Transposed()).values)
        log_share -= std::log(std::max(square, 1.0)) / 2;
      least = std::min(least, log_share);
    }
  }
  return least;
}

}  // namespace foam
