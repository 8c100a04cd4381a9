#include "core/adapt/channels/resonances.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <set>

namespace foam::particles {
namespace {

struct Stop {
  Event event;
  double mass, log_f = kLogZero;
};

// All coordinates of a channel but one mass stay as they are at a point of the survey.
struct Line {
  uint32_t base;
  Subset subset;
  Channel channel;
  Points unit;
  size_t axis = 0;
  std::map<double, Stop> stops;  // By the value on that axis.
  std::vector<double> wanted;
};

struct Sighting {
  Resonance resonance;
  size_t bump, line;
};

std::vector<Subset> SubsetsOf(const Space& space) {
  std::vector<Subset> subsets;
  for (Subset subset = 1; subset < AllOf(space.particles()) + (space.partons() ? 1 : 0); ++subset) {
    if (!IsSingle(subset)) subsets.push_back(subset);
  }
  return subsets;
}

Line LineFrom(uint32_t base, Subset subset, const Space& space, const std::vector<Resonance>& known,
              Candidates& candidates, const Survey& survey) {
  const Points point = survey.points().Pick({&base, 1});
  const Event event(space, point, 0);
  const Resonance own{subset};
  Line line{base, subset, candidates.Decays(event, Candidates::Nested(event, known, &own)),
            Points(space.dim(), 1)};
  line.axis = std::ranges::find(line.channel.masses, subset) - line.channel.masses.begin();
  const Coordinates at = space.CoordinatesOf(line.channel, point);
  for (size_t k = 0; k < space.dim(); ++k) {
    const Marginal& marginal = line.channel.marginals[k];
    const double below = marginal.Cdf(at.low[k][0]);
    line.unit[k][0] = (marginal.Cdf(at.x[k][0]) - below) / (marginal.Cdf(at.high[k][0]) - below);
  }
  return line;
}

// All lines share one batch.
absl::Status Visit(std::span<Line> lines, const Space& space, Survey& survey) {
  Points points;
  std::vector<uint32_t> bases;
  std::vector<Stop*> stops;
  for (Line& line : lines) {
    const std::vector<double> wanted = std::exchange(line.wanted, {});
    if (wanted.empty()) continue;
    Points unit = line.unit.Pick(std::vector<uint32_t>(wanted.size()));
    Points user = survey.points().Pick(std::vector(wanted.size(), line.base));
    std::ranges::copy(wanted, unit[line.axis]);
    const std::vector<double> densities = space.Map(line.channel, unit, 0, user);
    std::vector<uint32_t> sound;
    for (uint32_t i = 0; i < wanted.size(); ++i) {
      if (!(densities[i] > 0)) continue;
      const Event event(space, user, i);
      stops.push_back(
          &line.stops.emplace(wanted[i], Stop{event, event.Mass(line.subset)}).first->second);
      bases.push_back(line.base);
      sound.push_back(i);
    }
    points.Append(user.Pick(sound));
  }
  if (stops.empty()) return absl::OkStatus();
  FOAM_ASSIGN_OR_RETURN(const std::vector<double> logs, survey.LogsAt(bases, points));
  for (size_t i = 0; i < stops.size(); ++i) stops[i]->log_f = logs[i];
  return absl::OkStatus();
}

// Halves the steps beside the stops that stand out most above their neighbours.
void Refine(Line& line, size_t most) {
  constexpr double kSmooth = 3e-3;
  std::vector<std::array<double, 3>> bulges;
  for (auto at = line.stops.begin(); line.stops.size() > 2 && std::next(at, 2) != line.stops.end();
       ++at) {
    const auto& [u0, a] = *at;
    const auto& [u1, b] = *std::next(at);
    const auto& [u2, c] = *std::next(at, 2);
    const double bulge =
        b.log_f - std::lerp(a.log_f, c.log_f, (b.mass - a.mass) / (c.mass - a.mass));
    if (bulge > kSmooth && bulge < INFINITY && c.mass - a.mass > 1e-12 * b.mass)
      bulges.push_back({-bulge, std::midpoint(u0, u1), std::midpoint(u1, u2)});
  }
  std::ranges::sort(bulges);
  std::set<double> wanted;
  for (size_t j = 0; j < bulges.size() && wanted.size() + 2 <= most; ++j)
    wanted.insert({bulges[j][1], bulges[j][2]});
  line.wanted.assign(wanted.begin(), wanted.end());
}

// Around a top, 1/f of a Breit-Wigner peak is a parabola. Each subset whose mass changes there
// could be its cause.
void Sight(const Stop& left, const Stop& top, const Stop& right, std::span<const Subset> subsets,
           Sighting sighting, std::vector<Sighting>& all) {
  for (const Subset subset : subsets) {
    const double middle = top.event.Mass(subset), a = left.event.Mass(subset) - middle,
                 b = right.event.Mass(subset) - middle;
    const double rise_a = std::expm1(top.log_f - left.log_f) / a,
                 rise_b = std::expm1(top.log_f - right.log_f) / b;
    const double curvature = (rise_b - rise_a) / (b - a), shift = (a - rise_a / curvature) / 2;
    const double width = 2 * std::sqrt(1 / curvature - shift * shift);
    sighting.resonance = {subset, middle + shift, width};
    // That of a subset which the line leaves alone changes only by rounding.
    if (a * b < 0 && width > 1e-11 * middle && width < 0.4 * middle &&
        std::abs(b - a) > 1e-3 * (right.mass - left.mass))
      all.push_back(sighting);
  }
}

std::vector<Sighting> SightingsOn(std::span<const Line> lines, std::span<const Subset> subsets) {
  constexpr double kDrop = 0.1;
  std::vector<Sighting> all;
  size_t bumps = 0;
  for (size_t l = 0; l < lines.size(); ++l) {
    std::vector<const Stop*> stops;
    for (const auto& [u, stop] : lines[l].stops) stops.push_back(&stop);
    for (size_t i = 1; i + 1 < stops.size(); ++i) {
      const double top = stops[i]->log_f;
      const auto is_near = [&](size_t j) {
        return stops[j]->log_f < top && stops[j]->log_f > top - kDrop;
      };
      const auto is_flank = [&](size_t j) {
        return stops[j]->log_f <= top - kDrop && stops[j]->log_f > top - 1;
      };
      size_t left = i - 1, right = i + 1;
      while (left > 0 && is_near(left)) --left;
      while (right + 1 < stops.size() && is_near(right)) ++right;
      if (is_flank(left) && is_flank(right))
        Sight(*stops[left], *stops[i], *stops[right], subsets, {{}, bumps++, l}, all);
    }
  }
  return all;
}

bool Agree(const Resonance& a, const Resonance& b) {
  return a.particles == b.particles &&
         std::abs(a.mass - b.mass) < 0.3 * std::min(a.width, b.width) &&
         std::max(a.width, b.width) < 1.5 * std::min(a.width, b.width);
}

// Takes the best supported first, and leaves its bumps to no other.
std::vector<Resonance> Vote(std::vector<Sighting> sightings, std::span<const Resonance> known) {
  const auto explain = [&](const Resonance& cause) {
    std::set<size_t> bumps;
    for (const auto& [seen, bump, line] : sightings) {
      if (seen.particles == cause.particles && std::abs(seen.mass - cause.mass) < cause.width)
        bumps.insert(bump);
    }
    std::erase_if(sightings, [&](const Sighting& each) { return bumps.contains(each.bump); });
  };
  std::ranges::for_each(known, explain);
  const auto by_particles = [](const Sighting& a, const Sighting& b) {
    return a.resonance.particles < b.resonance.particles;
  };
  std::ranges::stable_sort(sightings, by_particles);
  for (std::vector<Resonance> found;; explain(found.back())) {
    std::vector<double> masses, widths;
    Subset subset = 0;
    double best = 0;
    for (const Sighting& one : sightings) {
      std::vector<const Sighting*> votes;
      const auto [from, to] =
          std::equal_range(sightings.begin(), sightings.end(), one, by_particles);
      for (const Sighting& other : std::span(from, to)) {
        if (Agree(one.resonance, other.resonance) &&
            (votes.empty() || votes.back()->line != other.line))
          votes.push_back(&other);
      }
      // How seldom so many would agree by chance.
      const double surprise = static_cast<double>(votes.size() - 1) *
                              std::log(one.resonance.mass / one.resonance.width);
      if (surprise <= std::max(best, 7.0)) continue;
      std::tie(best, subset) = std::pair(surprise, one.resonance.particles);
      masses.clear();
      widths.clear();
      for (const Sighting* vote : votes) {
        masses.push_back(vote->resonance.mass);
        widths.push_back(vote->resonance.width);
      }
    }
    if (subset == 0) return found;
    std::ranges::sort(masses);
    std::ranges::sort(widths);
    found.push_back({subset, masses[masses.size() / 2], widths[widths.size() / 2]});
  }
}

}  // namespace

absl::StatusOr<std::vector<Resonance>> FindResonances(const Space& space,
                                                      const std::vector<Resonance>& known,
                                                      size_t calls, Candidates& candidates,
                                                      Survey& survey) {
  constexpr size_t kHalvings = 36, kUsualLines = 60, kUsualCalls = 400, kFewestCalls = 100;
  const std::vector<Subset> subsets = SubsetsOf(space);
  const size_t count = std::min(
      std::min(12 * subsets.size(), std::max(kUsualLines, subsets.size())), calls / kFewestCalls);
  if (count == 0) return std::vector<Resonance>();
  const size_t steps = std::min(calls / count, kUsualCalls) / 2;
  const size_t first = survey.rng().Below(subsets.size());
  std::vector<Line> lines;
  for (const uint32_t base : survey.Pick(std::vector<double>(survey.size(), 1), count)) {
    Line& line = lines.emplace_back(LineFrom(base, subsets[(first + lines.size()) % subsets.size()],
                                             space, known, candidates, survey));
    const double offset = survey.rng().Uniform();
    for (size_t j = 0; j < steps; ++j)
      line.wanted.push_back((static_cast<double>(j) + offset) / static_cast<double>(steps));
  }
  calls -= count * steps;
  for (size_t halving = 0; halving <= kHalvings; ++halving) {
    FOAM_RETURN_IF_ERROR(Visit(lines, space, survey));
    for (Line& line : lines) {
      Refine(line, std::min<size_t>(calls, 8));
      calls -= line.wanted.size();
    }
  }
  return Vote(SightingsOn(lines, subsets), known);
}

bool Shows(const Resonance& resonance, const Space& space, const Survey& survey) {
  double on = 0, beside = 0, squares = 0;
  for (size_t i = 0; i < survey.size(); ++i) {
    const double off =
        std::abs(Event(space, survey.points(), i).Mass(resonance.particles) - resonance.mass);
    if (off > resonance.width) continue;
    (2 * off < resonance.width ? on : beside) += survey.weights()[i];
    squares += std::pow(survey.weights()[i], 2);
  }
  return on - 1.3 * beside > 2 * std::sqrt(squares);  // A Breit-Wigner peak has 2.4 times as much.
}

}  // namespace foam::particles
