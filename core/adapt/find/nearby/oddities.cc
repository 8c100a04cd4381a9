#include "core/adapt/find/nearby/oddities.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "core/adapt/find/nearby/scatter.h"

namespace foam {
namespace {

constexpr double kStep = 0.01;  // Of the way back.

// Scouts are in the coordinates of summits. These lie around each peak, on its own scales. `axial`
// ones go much further, along an axis or two, where a peak that is wider on those comes to prevail.
Points ScoutsAroundEach(std::span<const Home> homes, const Points& uniforms, bool axial) {
  constexpr double kNearest = 3, kFarthest = 300, kFarthestAxial = 1e5;  // In widths.
  const size_t dim = homes[0].centre.size();
  const double span = (axial ? kFarthestAxial : kFarthest) / kNearest;
  const auto squarings = static_cast<int>(std::bit_width(4 * dim));
  Points scouts(dim, uniforms.size());
  std::vector<double> reaches(scouts.size());
  for (size_t i = 0; i < scouts.size(); ++i)
    reaches[i] = kNearest * std::pow(span, uniforms[dim][i]);
  for (size_t k = 0; k < dim; ++k) {
    for (size_t h = 0; h < homes.size(); ++h) {
      const double centre = homes[h].centre[k], width = homes[h].widths[k];
      for (size_t i = h; i < scouts.size(); i += homes.size()) {
        const double way = 2 * uniforms[k][i] - 1;
        double thinning = axial ? way : 1;
        for (int s = 0; axial && s < squarings; ++s) thinning *= thinning;
        scouts[k][i] = centre + reaches[i] * width * way * thinning;
      }
    }
  }
  return scouts;
}

// These fill the space between the peaks, and around them all.
Points ScoutsAmongAll(std::span<const Home> homes, const Points& uniforms) {
  constexpr double kLeast = 0.5, kMost = 1.5;  // Their reach, against the scatter.
  const std::vector<double> scatter = ScatterOf(homes);
  Points scouts(scatter.size(), uniforms.size());
  for (size_t k = 0; k < scouts.dim(); ++k) {
    double middle = 0;
    for (const Home& home : homes) middle += home.centre[k] / static_cast<double>(homes.size());
    for (size_t i = 0; i < scouts.size(); ++i) {
      const double reach = std::lerp(kLeast, kMost, uniforms[scouts.dim()][i]);
      scouts[k][i] = middle + reach * scatter[k] * (2 * uniforms[k][i] - 1);
    }
  }
  return scouts;
}

Points Inside(const Points& scouts, const Atlas& atlas) {
  std::vector<uint32_t> inside(scouts.size());
  std::iota(inside.begin(), inside.end(), 0);
  for (size_t k = 0; k < scouts.dim(); ++k) {
    std::erase_if(inside, [&](uint32_t i) { return !atlas.Holds(k, scouts[k][i]); });
  }
  return scouts.Pick(inside);
}

// Squared, and not less than across a peak's bulk.
double Remoteness(const Points& points, size_t i, const Home& from, std::span<const double> units) {
  constexpr double kBulk = 10;
  double square = kBulk;
  for (size_t k = 0; k < units.size(); ++k) {
    const double way = (points[k][i] - from.centre[k]) / units[k];
    square += way * way;
  }
  return square;
}

double Fall(const Sample& scouts, size_t i, const Home& home) {
  return std::max(home.log_height - scouts.log_f[i], 1.0);
}

// Of each scout, from the home with its index. Takes a call for each.
absl::StatusOr<std::vector<double>> Powers(const Sample& scouts, std::span<const Home* const> homes,
                                           const Atlas& atlas, Budget& budget) {
  Points x = scouts.x;
  for (size_t k = 0; k < x.dim(); ++k) {
    for (size_t i = 0; i < x.size(); ++i) x[k][i] += kStep * (homes[i]->centre[k] - x[k][i]);
  }
  FOAM_ASSIGN_OR_RETURN(Sample nearer, atlas.Look(std::move(x), budget));
  std::vector<double> powers = std::move(nearer.log_f);
  for (size_t i = 0; i < powers.size(); ++i)
    powers[i] = (powers[i] - scouts.log_f[i]) / (kStep * Fall(scouts, i, *homes[i]));
  return powers;
}

// Adds those that the nearest home does not account for.
absl::Status Sift(const Sample& scouts, std::span<const Home> homes, const Atlas& atlas,
                  Budget& budget, Oddities& odd) {
  constexpr double kGaussian = 2 - kStep, kExact = 1e-5;
  const double on_flank = 20 + 2 * static_cast<double>(budget.dim());
  const bool sparse = budget.dim() > kFewDimensions;
  const std::vector<const Home*> nearest = NearestTo(scouts.x, homes);
  FOAM_ASSIGN_OR_RETURN(const std::vector<double> powers, Powers(scouts, nearest, atlas, budget));
  std::vector<uint32_t> kept;
  for (uint32_t i = 0; i < scouts.size(); ++i) {
    const double fall = Fall(scouts, i, *nearest[i]);
    if (powers[i] >= 0 && (!sparse || fall < on_flank || std::abs(powers[i] - kGaussian) < kExact))
      continue;
    // If a top is a little off, many in its bulk seem to be strays, and crowd out the true ones.
    if (sparse && nearest[i]->Holds(scouts.x.Get(i), scouts.log_f[i])) continue;
    kept.push_back(i);
    odd.powers.push_back(powers[i]);
    odd.depths.push_back(fall / Remoteness(scouts.x, i, *nearest[i], homes[0].widths));
  }
  odd.points.Append(scouts.Pick(kept));
  return absl::OkStatus();
}

std::vector<uint32_t> LowestFirst(std::vector<double> values, size_t most) {
  for (double& value : values) value = -value;
  return HighestFirst(values, most);
}

// Unless all are Gaussians, a scout need not lie on the hill of the nearest. So those with the
// lowest powers get the most usual one that any home gives them.
absl::Status TryOtherHomes(Oddities& odd, std::span<const Home> homes, const Atlas& atlas,
                           uint64_t calls, Budget& budget) {
  const std::vector<uint32_t> doubtful = LowestFirst(odd.powers, calls / homes.size());
  if (doubtful.empty()) return absl::OkStatus();
  const double usual = odd.powers[HighestFirst(odd.powers, odd.powers.size() / 2 + 1).back()];
  const Sample scouts = odd.points.Pick(doubtful);
  for (const Home& home : homes) {
    FOAM_ASSIGN_OR_RETURN(const std::vector<double> powers,
                          Powers(scouts, std::vector(scouts.size(), &home), atlas, budget));
    for (size_t m = 0; m < doubtful.size(); ++m) {
      double& own = odd.powers[doubtful[m]];
      if (std::abs(powers[m] - usual) < std::abs(own - usual)) own = powers[m];
    }
  }
  return absl::OkStatus();
}

}  // namespace

Sample Oddities::Strays(size_t most) const {
  const Sample all = points.Where([&](size_t i) { return powers[i] < 0; });
  const std::vector<uint32_t> order = HighestFirst(all.log_f, all.size());
  std::vector<uint32_t> some(std::min(most, order.size()));
  for (size_t n = 0; n < some.size(); ++n)
    some[n] = order[n + (order.size() - some.size()) * n * n / some.size() / some.size()];
  return all.Pick(some);
}

Sample Oddities::LowestPowers(size_t most) const { return points.Pick(LowestFirst(powers, most)); }

// A scout takes a second call only where the density is not zero, which leaves calls for more.
absl::StatusOr<Oddities> ScoutNearby(std::span<const Home> homes, const Atlas& atlas,
                                     uint64_t calls, Budget& budget) {
  constexpr int kRounds = 6, kAxialRound = 2;
  const bool sparse = budget.dim() > kFewDimensions;
  const uint64_t for_others = sparse && homes.size() > 1 ? calls / 5 : 0;
  const uint64_t end = budget.used() + calls - for_others;
  Dice dice = budget.NewDice();
  Oddities odd;
  for (int round = 0; round < kRounds; ++round) {
    const Points uniforms = dice.Uniforms((end - budget.used()) / (round < kRounds - 2 ? 4 : 2));
    const bool among = homes.size() > 1 && round % 2 == 1;
    const Points scouts = among ? ScoutsAmongAll(homes, uniforms)
                                : ScoutsAroundEach(homes, uniforms, round == kAxialRound && sparse);
    FOAM_ASSIGN_OR_RETURN(const Sample seen, atlas.Look(Inside(scouts, atlas), budget));
    const Sample met = seen.NonZero();
    const size_t before = odd.points.size();
    FOAM_RETURN_IF_ERROR(Sift(met, homes, atlas, budget, odd));
    if (among) odd.among += {seen.size(), met.size(), met.size() - (odd.points.size() - before)};
  }
  FOAM_RETURN_IF_ERROR(TryOtherHomes(odd, homes, atlas, for_others, budget));
  return odd;
}

}  // namespace foam
