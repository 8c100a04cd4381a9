#include "core/adapt/find/nearby/scatter.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/base/vectors.h"

namespace foam {
namespace {

// Of so many, one more matters less, and the audit tells whether new ones keep coming.
constexpr size_t kManyHills = 8;

// Where one Gaussian is r times narrower than another, it prevails over about 1/r of the way
// between them. This is the logarithm of the product over all such directions.
double LogNarrower(const Home& a, const Home& b) {
  const Matrix ratios = a.inverse * b.basis;
  double sum = 0;
  for (const double square : SpectrumOf(ratios * ratios.Transposed()).values)
    sum += std::log(std::max(square, 1.0)) / 2;
  return sum;
}

// The first few homes that lie far from every heavier one, unlike those along one ridge.
std::vector<Home> SeparateHills(std::span<const Home> homes) {
  constexpr double kLeastGap = 5;  // On the average axis.
  std::vector<Home> hills;
  for (size_t h = 0; h < homes.size() && hills.size() < kManyHills; ++h) {
    const auto is_near = [&](const Home& heavier) {
      const std::vector<double> gaps = homes[h].GapsTo(heavier);
      return Dot(gaps, gaps) < kLeastGap * kLeastGap * static_cast<double>(gaps.size());
    };
    if (std::ranges::none_of(homes.first(h), is_near)) hills.push_back(homes[h]);
  }
  return hills;
}

}  // namespace

// Two may be close on one axis by chance, so the other axes have a say, in units of the widths.
std::vector<double> ScatterOf(std::span<const Home> homes) {
  const size_t dim = homes[0].centre.size();
  std::vector<double> spans(dim), widths(dim);
  double usual = 0;
  for (size_t k = 0; k < dim; ++k) {
    for (const Home& home : homes) {
      widths[k] += home.widths[k];
      for (const Home& other : homes)
        spans[k] = std::max(spans[k], home.centre[k] - other.centre[k]);
    }
    usual += spans[k] / widths[k] / static_cast<double>(dim);
  }
  for (size_t k = 0; k < dim; ++k) spans[k] = std::max(spans[k], usual * widths[k]);
  return spans;
}

double Meetings(std::span<const Home> homes, Scouted among) {
  const std::vector<Home> hills = SeparateHills(homes);
  if (hills.size() < 2 || hills.size() == kManyHills) return INFINITY;
  // Among Gaussians that do not underflow, any point on another hill gives it away, however far
  // out.
  if (2 * among.explained > among.all) return INFINITY;
  // Where most values underflow, a hill half as wide as the others shows over that much less.
  const bool mostly_zero = 2 * among.not_zero < among.all;
  double log_rarity =
      mostly_zero ? static_cast<double>(hills[0].centre.size()) * std::numbers::ln2 : 0;
  for (const Home& a : hills) {
    for (const Home& b : hills) log_rarity = std::max(log_rarity, LogNarrower(a, b));
  }
  return static_cast<double>(among.not_zero) * std::exp(-log_rarity);
}

}  // namespace foam
