#include "core/adapt/find/neighbours.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "core/adapt/find/ascent.h"
#include "core/adapt/find/home.h"

namespace foam {
namespace {

constexpr double kStep = 0.01;  // Of the way back.

// On each axis, how far apart further peaks would lie if they were strewn as these are. Two may
// be close on one axis by chance, so the other axes have a say, in units of the widths.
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

absl::StatusOr<Sample> Look(Points scouts, const Atlas& atlas, Budget& budget) {
  Points user = scouts;
  for (size_t k = 0; k < user.dim(); ++k) {
    for (size_t i = 0; i < user.size(); ++i) user[k][i] = atlas.UserAt(k, user[k][i]);
  }
  FOAM_ASSIGN_OR_RETURN(Sample seen, budget.Evaluate(Call::kUser, std::move(user)));
  for (size_t k = 0; k < scouts.dim(); ++k) {
    for (size_t i = 0; i < scouts.size(); ++i) seen.log_f[i] += atlas.LogSlopeAt(k, scouts[k][i]);
  }
  seen.x = std::move(scouts);
  return seen;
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

// The scouts that the nearest peak does not account for.
struct Oddities {
  Sample points;
  // The power of the distance by which log f falls from that peak. It is 2 on a Gaussian's own
  // hill, as a rule less on another's, and negative where the way to the peak leads downhill.
  std::vector<double> powers;
  // The fall over the squared distance. Where the known hills are lowest, another shows first.
  std::vector<double> depths;

  // Takes a call for each.
  absl::Status Add(const Sample& scouts, std::span<const Home> homes, const Atlas& atlas,
                   Budget& budget) {
    constexpr double kGaussian = 2 - kStep, kExact = 1e-5;
    const double on_flank = 20 + 2 * static_cast<double>(budget.dim());
    const std::vector<const Home*> nearest = NearestTo(scouts.x, homes);
    Points x = scouts.x;
    for (size_t k = 0; k < x.dim(); ++k) {
      for (size_t i = 0; i < x.size(); ++i) x[k][i] += kStep * (nearest[i]->centre[k] - x[k][i]);
    }
    FOAM_ASSIGN_OR_RETURN(const Sample nearer, Look(std::move(x), atlas, budget));
    std::vector<uint32_t> odd;
    for (uint32_t i = 0; i < scouts.size(); ++i) {
      const double fall = std::max(nearest[i]->log_height - scouts.log_f[i], 1.0);
      const double power = (nearer.log_f[i] - scouts.log_f[i]) / (kStep * fall);
      if (power >= 0 && (budget.dim() <= kFewDimensions || fall < on_flank ||
                         std::abs(power - kGaussian) < kExact))
        continue;
      odd.push_back(i);
      powers.push_back(power);
      depths.push_back(fall / Remoteness(scouts.x, i, *nearest[i], homes[0].widths));
    }
    points.Append(scouts.Pick(odd));
    return absl::OkStatus();
  }

  // Up to `most` from which the way is downhill. They are spread over the ranks, since the highest
  // all lie on one hill.
  Sample Strays(size_t most) const {
    const Sample all = points.Where([&](size_t i) { return powers[i] < 0; });
    const std::vector<uint32_t> order = HighestFirst(all.log_f, all.size());
    std::vector<uint32_t> some(std::min(most, order.size()));
    for (size_t n = 0; n < some.size(); ++n)
      some[n] = order[n + (order.size() - some.size()) * n * n / some.size() / some.size()];
    return all.Pick(some);
  }
  Points LowestPowers(size_t most) const {
    std::vector<double> negated = powers;
    for (double& power : negated) power = -power;
    return points.x.Pick(HighestFirst(negated, most));
  }
  Points Deepest(size_t most) const { return points.x.Pick(HighestFirst(depths, most)); }
};

// A scout takes a second call only where the density is not zero, which leaves calls for more.
absl::StatusOr<Oddities> Scout(std::span<const Home> homes, const Atlas& atlas, uint64_t calls,
                               Budget& budget) {
  constexpr int kRounds = 6, kAxialRound = 2;
  const uint64_t end = budget.used() + calls;
  Dice dice = budget.NewDice();
  Oddities odd;
  for (int round = 0; round < kRounds; ++round) {
    const Points uniforms = dice.Uniforms((end - budget.used()) / (round < kRounds - 2 ? 4 : 2));
    const Points scouts =
        homes.size() > 1 && round % 2 == 1
            ? ScoutsAmongAll(homes, uniforms)
            : ScoutsAroundEach(homes, uniforms,
                               round == kAxialRound && budget.dim() > kFewDimensions);
    FOAM_ASSIGN_OR_RETURN(const Sample seen, Look(Inside(scouts, atlas), atlas, budget));
    FOAM_RETURN_IF_ERROR(odd.Add(seen.NonZero(), homes, atlas, budget));
  }
  return odd;
}

// The first `most` of the points on the cube that are neither known nor on a peak's own Gaussian.
Points Unknown(Sample leads, size_t most, std::span<const Home> homes, const IsKnown& is_known,
               const Atlas& atlas) {
  constexpr double kLogAlike = 0.5;
  for (size_t k = 0; k < leads.x.dim(); ++k) {
    for (size_t i = 0; i < leads.size(); ++i) {
      const auto [t, log_slope] = atlas.FromUnit(k, leads.x[k][i]);
      leads.x[k][i] = t;
      leads.log_f[i] -= log_slope;
    }
  }
  for (double& log_f : leads.log_f) log_f += atlas.log_unit;
  std::vector<uint8_t> explained(leads.size());
  for (const Home& home : homes) {
    const std::vector<double> squares = home.DistancesTo(leads.x);
    for (size_t i = 0; i < leads.size(); ++i)
      explained[i] |=
          std::abs(leads.log_f[i] + squares[i] / 2 - home.log_height) < kLogAlike ? 1 : 0;
  }
  std::vector<uint32_t> unknown;
  for (uint32_t i = 0; i < leads.size() && unknown.size() < most; ++i) {
    if (explained[i] == 0 && !is_known(leads.x.Get(i), leads.log_f[i])) unknown.push_back(i);
  }
  return leads.x.Pick(unknown);
}

// With steps that are short against its distance from the nearest peak.
Summit StartAt(const Points& scouts, uint32_t i, std::span<const Home> homes) {
  constexpr double kShort = 0.003;
  const Home& home = *NearestTo(scouts.Pick({&i, 1}), homes)[0];
  std::vector<double> steps = home.widths;
  double distance = 1;
  for (size_t k = 0; k < steps.size(); ++k)
    distance = std::max(distance, std::abs(scouts[k][i] - home.centre[k]) / steps[k]);
  for (double& step : steps) step *= kShort * distance;
  return {scouts.Get(i), Matrix::Diagonal(steps)};
}

}  // namespace

size_t CountApart(std::span<const Peak> peaks, const Atlas& atlas) {
  return Apart(HomesOf(peaks, atlas)).size();
}

absl::StatusOr<std::vector<Peak>> StartsNearby(std::span<const Peak> peaks, const Sample& leads,
                                               const Atlas& atlas, size_t most, uint64_t calls,
                                               Budget& budget) {
  const std::vector<Home> known = HomesOf(peaks, atlas), homes = Apart(known);
  std::vector<Peak> starts;
  if (homes.empty() || most == 0) return starts;
  const IsKnown is_known = [&](const std::vector<double>& place, double log_f) {
    return std::ranges::any_of(known, [&](const Home& home) { return home.Holds(place, log_f); });
  };
  calls = std::min(calls, budget.left() / 2);
  FOAM_ASSIGN_OR_RETURN(const Oddities odd, Scout(homes, atlas, calls, budget));

  // Each sign of another hill is the best one on some densities, so they take turns. In few
  // dimensions, scouts come so near every top that climbs are enough.
  const size_t each = budget.dim() > kFewDimensions ? 4 * most : 0;
  const Points queues[] = {Unknown(leads, each, homes, is_known, atlas), odd.Strays(each).x,
                           odd.LowestPowers(each), odd.Deepest(each)};
  std::vector<Summit> from;
  for (uint32_t i = 0; i < each; ++i) {
    for (const Points& queue : queues) {
      if (i < queue.size()) from.push_back(StartAt(queue, i, homes));
    }
  }
  FOAM_ASSIGN_OR_RETURN(const std::vector<Foothold> ends,
                        Ascend(from, is_known, most / 2 + 1, atlas, calls, budget));
  for (const Foothold& end : ends) starts.push_back(atlas.PeakAt(end.at, end.log_height));
  // Climbs do better at edges, and on the steep walls of a funnel.
  const Sample strays = odd.Strays(most - starts.size());
  for (uint32_t i = 0; i < strays.size(); ++i)
    starts.push_back(atlas.PeakAt(StartAt(strays.x, i, homes), strays.log_f[i]));
  return starts;
}

}  // namespace foam
