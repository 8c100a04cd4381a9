#include "core/adapt/search/screen.h"

#include <algorithm>
#include <cmath>

namespace foam {
namespace {

constexpr size_t kLongestQueue = 1024;

// The highest all lie on one hill, so the ranks go by the squares of a Weyl sequence.
Sample SpreadOverRanks(const Sample& points) {
  const std::vector<uint32_t> order = HighestFirst(points.log_f, points.size());
  std::vector<uint32_t> spread;
  std::vector<bool> taken(order.size());
  for (size_t n = 0; n < std::min(order.size(), kLongestQueue); ++n) {
    const double place = std::fmod(0.618034 * static_cast<double>(n), 1);
    auto rank = static_cast<size_t>(place * place * static_cast<double>(order.size()));
    while (taken[rank]) rank = (rank + 1) % order.size();
    taken[rank] = true;
    spread.push_back(order[rank]);
  }
  return points.Pick(spread);
}

}  // namespace

absl::StatusOr<Screened> Screen(const Sample& points, std::span<const Hill> hills,
                                const Atlas& atlas, Budget& budget) {
  constexpr double kStep = 0.01;  // Of the way to the hill.
  constexpr double kExact = 1e-4;
  const Sample plain = atlas.FromUnit(points);
  const std::vector<const Hill*> nearest = NearestTo(plain.x, hills);
  Points x = plain.x;
  std::vector<double> remoteness(x.size(), 10);  // Squared, and not less than across a bulk.
  for (size_t k = 0; k < x.dim(); ++k) {
    for (size_t i = 0; i < x.size(); ++i) {
      const double way = nearest[i]->centre[k] - x[k][i];
      x[k][i] += kStep * way;
      remoteness[i] += std::pow(way / hills[0].widths[k], 2);
    }
  }
  FOAM_ASSIGN_OR_RETURN(const Sample nearer, atlas.Look(std::move(x), budget));

  const double on_flank = 20 + 2 * static_cast<double>(budget.dim());
  Screened screened;
  std::vector<uint32_t> odd, downhill;
  std::vector<double> powers, depths;
  for (uint32_t i = 0; i < plain.size(); ++i) {
    const double fall = std::max(nearest[i]->log_height - plain.log_f[i], 1.0);
    const double power = (nearer.log_f[i] - plain.log_f[i]) / (kStep * fall);
    if (power >= 0 ? fall < on_flank || std::abs(power - 2 + kStep) < kExact
                   : power > -1 && nearest[i]->Holds(plain.x.Get(i), plain.log_f[i])) {
      ++screened.explained;
      continue;
    }
    if (power < 0) downhill.push_back(i);
    odd.push_back(i);
    powers.push_back(-power);
    depths.push_back(fall / remoteness[i]);
  }
  const Sample kept = points.Pick(odd);
  screened.downhill = SpreadOverRanks(points.Pick(downhill));
  screened.flattest = kept.Pick(HighestFirst(powers, kLongestQueue));
  screened.deepest = kept.Pick(HighestFirst(depths, kLongestQueue));
  screened.highest = kept.Pick(HighestFirst(kept.log_f, kLongestQueue));
  return screened;
}

}  // namespace foam
