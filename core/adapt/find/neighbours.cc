#include "core/adapt/find/neighbours.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace foam {
namespace {

constexpr size_t kMostHomes = 8;
constexpr double kLogLightest = -7;
constexpr double kNearest = 3, kFarthest = 300;  // In a peak's largest widths.
constexpr double kStep = 0.01;                   // Of the way back.

double ToUser(const Atlas& atlas, size_t k, double t) {
  return atlas.variables[k].log ? std::exp(t) : t;
}

// A peak in the coordinates of its summit.
struct Home {
  std::vector<double> centre, widths;
  Matrix inverse;

  static std::optional<Home> Of(const Peak& peak) {
    const std::optional<Inverse> inverse = peak.summit ? Invert(peak.summit->basis) : std::nullopt;
    if (!inverse) return std::nullopt;
    Home home{peak.summit->centre, {}, inverse->matrix};
    for (size_t k = 0; k < peak.x.size(); ++k)
      home.widths.push_back(peak.summit->basis.RowLength(k));
    return home;
  }

  // To each point, squared.
  std::vector<double> DistancesTo(const Points& points) const {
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
};

// In widths along the axes.
double Gap(const Home& a, const Home& b) {
  double gap = 0;
  for (size_t k = 0; k < a.centre.size(); ++k)
    gap = std::max(gap, std::abs(a.centre[k] - b.centre[k]) / std::max(a.widths[k], b.widths[k]));
  return gap;
}

// The heavy peaks, without those that lie on the flank of a heavier one.
std::vector<Home> HomesOf(std::span<const Peak> peaks) {
  std::vector<Home> homes;
  for (const Peak& peak : peaks) {
    if (homes.size() == kMostHomes || !(peak.LogMass() > peaks[0].LogMass() + kLogLightest)) break;
    std::optional<Home> home = Home::Of(peak);
    const auto is_near = [&](const Home& other) { return Gap(*home, other) < kNearest; };
    if (home && std::ranges::none_of(homes, is_near)) homes.push_back(*std::move(home));
  }
  return homes;
}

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

// Scouts are in the coordinates of summits. These lie around each peak, on its own scales.
Points ScoutsAroundEach(std::span<const Home> homes, const Points& uniforms) {
  const size_t dim = homes[0].centre.size();
  Points scouts(dim, uniforms.size());
  std::vector<double> reaches(scouts.size());
  for (size_t i = 0; i < scouts.size(); ++i)
    reaches[i] = kNearest * std::pow(kFarthest / kNearest, uniforms[dim][i]);
  for (size_t k = 0; k < dim; ++k) {
    for (size_t h = 0; h < homes.size(); ++h) {
      const double centre = homes[h].centre[k], width = homes[h].widths[k];
      for (size_t i = h; i < scouts.size(); i += homes.size())
        scouts[k][i] = centre + reaches[i] * width * (2 * uniforms[k][i] - 1);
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
    std::erase_if(inside, [&](uint32_t i) {
      const double x = ToUser(atlas, k, scouts[k][i]);
      return !(x > atlas.variables[k].low && x < atlas.variables[k].high);
    });
  }
  return scouts.Pick(inside);
}

// Each scout, a little nearer to the nearest peak.
Points Nearer(Points scouts, std::span<const Home> homes) {
  std::vector<const Home*> nearest(scouts.size(), homes.data());
  std::vector<double> least(scouts.size(), INFINITY);
  for (size_t h = 0; h < homes.size() && homes.size() > 1; ++h) {
    const std::vector<double> distances = homes[h].DistancesTo(scouts);
    for (size_t i = 0; i < scouts.size(); ++i) {
      if (distances[i] < least[i])
        std::tie(least[i], nearest[i]) = std::pair(distances[i], &homes[h]);
    }
  }
  for (size_t k = 0; k < scouts.dim(); ++k) {
    for (size_t i = 0; i < scouts.size(); ++i)
      scouts[k][i] += kStep * (nearest[i]->centre[k] - scouts[k][i]);
  }
  return scouts;
}

absl::StatusOr<Sample> Look(Points scouts, const Atlas& atlas, Budget& budget) {
  Points user = scouts;
  for (size_t k = 0; k < user.dim(); ++k) {
    for (size_t i = 0; i < user.size(); ++i) user[k][i] = ToUser(atlas, k, user[k][i]);
  }
  FOAM_ASSIGN_OR_RETURN(Sample seen, budget.Evaluate(Call::kUser, std::move(user)));
  seen.x = std::move(scouts);
  return seen;
}

// From scout i, with steps as long as its move towards the nearest peak.
Peak StartAt(const Sample& scouts, uint32_t i, std::span<const Home> homes, const Atlas& atlas) {
  const Points nearer = Nearer(scouts.x.Pick({&i, 1}), homes);
  Peak start{.log_f = scouts.log_f[i] - atlas.log_unit};
  for (size_t k = 0; k < nearer.dim(); ++k) {
    const auto to_unit = [&](double t) { return atlas.to_unit(k, ToUser(atlas, k, t)); };
    const double u = std::clamp(to_unit(scouts.x[k][i]), 1e-30, 1 - 0x1p-53);
    start.x.push_back(u);
    start.widths.push_back(std::abs(to_unit(nearer[k][0]) - u) + 1e-15 * u);
    start.log_f += atlas.to_user(k, u).second;
  }
  return start;
}

// Up to `most` of the points, spread over the ranks, since the highest all lie on one hill.
std::vector<uint32_t> Spread(const Sample& points, size_t most) {
  const std::vector<uint32_t> order = HighestFirst(points.log_f, points.size());
  std::vector<uint32_t> some(std::min(most, order.size()));
  for (size_t n = 0; n < some.size(); ++n)
    some[n] = order[n + (order.size() - some.size()) * n * n / some.size() / some.size()];
  return some;
}

// The scouts from which a small move towards the nearest of these peaks leads downhill.
absl::StatusOr<Sample> StraysOf(const Sample& scouts, std::span<const Home> homes,
                                const Atlas& atlas, Budget& budget) {
  FOAM_ASSIGN_OR_RETURN(const Sample nearer, Look(Nearer(scouts.x, homes), atlas, budget));
  return scouts.Where([&](size_t i) { return nearer.log_f[i] < scouts.log_f[i]; });
}

// A scout takes a second call only where the density is not zero, which leaves calls for more.
absl::StatusOr<Sample> ScoutForStrays(std::span<const Home> homes, const Atlas& atlas,
                                      uint64_t calls, Budget& budget) {
  constexpr int kRounds = 6;
  const uint64_t end = budget.used() + calls;
  Dice dice = budget.NewDice();
  Sample strays;
  for (int round = 0; round < kRounds; ++round) {
    const Points uniforms = dice.Uniforms((end - budget.used()) / (round < kRounds - 2 ? 4 : 2));
    const Points scouts = homes.size() > 1 && round % 2 == 1 ? ScoutsAmongAll(homes, uniforms)
                                                             : ScoutsAroundEach(homes, uniforms);
    FOAM_ASSIGN_OR_RETURN(Sample seen, Look(Inside(scouts, atlas), atlas, budget));
    FOAM_ASSIGN_OR_RETURN(seen, StraysOf(seen.NonZero(), homes, atlas, budget));
    strays.Append(seen);
  }
  return strays;
}

}  // namespace

size_t CountApart(std::span<const Peak> peaks) { return HomesOf(peaks).size(); }

absl::StatusOr<std::vector<Peak>> StartsNearby(std::span<const Peak> peaks, const Atlas& atlas,
                                               size_t most, uint64_t calls, Budget& budget) {
  const std::vector<Home> homes = HomesOf(peaks);
  std::vector<Peak> starts;
  if (homes.empty() || most == 0) return starts;
  calls = std::min(calls, budget.left());
  const uint64_t for_each_home = homes.size() > 1 ? calls / 4 / homes.size() : 0;
  FOAM_ASSIGN_OR_RETURN(const Sample strays,
                        ScoutForStrays(homes, atlas, calls - for_each_home * homes.size(), budget));

  // Most lie on a known hill that is not the nearest. Those that lead up to none come first.
  Sample sure = strays.Pick(Spread(strays, for_each_home));
  for (const Home& home : homes) {
    FOAM_ASSIGN_OR_RETURN(sure, StraysOf(sure, {&home, 1}, atlas, budget));
  }
  for (const uint32_t i : Spread(sure, most - most / 4))
    starts.push_back(StartAt(sure, i, homes, atlas));
  for (const uint32_t i : Spread(strays, most - starts.size()))
    starts.push_back(StartAt(strays, i, homes, atlas));
  return starts;
}

}  // namespace foam
