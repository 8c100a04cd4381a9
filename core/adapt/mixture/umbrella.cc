#include "core/adapt/mixture/umbrella.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/adapt/mixture/natural_gradient.h"
#include "core/adapt/mixture/structure.h"
#include "core/base/vectors.h"

namespace foam {
namespace {

using Vector = std::vector<double>;

Frame HeldTo(const Frame& map, Window window) {
  std::vector<Bend> bends = map.bends();
  bends[window.axis] = {{{0, 0, window.centre}}, {{0, 0, std::log(window.width)}}};
  return Frame::Make(map.centre(), map.basis(), std::move(bends)).value_or(map);
}

// Of the window, against its middle.
Vector LogsOf(Window window, const Points& w) {
  Vector logs(w[window.axis], w[window.axis] + w.size());
  for (double& value : logs) value = -std::pow((value - window.centre) / window.width, 2) / 2;
  return logs;
}

// How fast the logarithm of each axis's width grows along this one.
Vector Slopes(const Frame& map, size_t axis) {
  Vector slopes;
  for (const Bend& bend : map.bends()) {
    double& slope = slopes.emplace_back();
    for (const Monomial& term : bend.log_scale) {
      if (term.second == 0 && term.first > 0 && (term.first - 1) % map.dim() == axis)
        slope += term.factor;
    }
  }
  return slopes;
}

double Widening(const Frame& map, size_t axis) {
  const Vector slopes = Slopes(map, axis);
  return std::accumulate(slopes.begin(), slopes.end(), 0.0);
}

constexpr size_t kDraws = 1000;

// Draws from a map that is held to a window.
struct Probe {
  Sample drawn;
  Points w;
  Vector log_masses;    // Of the density times the window.
  Vector log_by_chain;  // The density of the bulk's map.

  static absl::StatusOr<Probe> Of(const Frame& map, const Chain& chain, Window window,
                                  Budget& budget) {
    Mixture own, bulk;
    own.Add(BareChain(chain.chart, map), 1);
    bulk.Add(chain, 1);
    Probe probe;
    FOAM_ASSIGN_OR_RETURN(probe.drawn, own.WithWide(0).Draw(kDraws, budget));
    probe.w = map.Linear(chain.chart->FromUnit(probe.drawn.x).y);
    probe.log_masses = Plus(probe.drawn.LogMasses(), 1, LogsOf(window, probe.w));
    probe.log_by_chain = bulk.LogDensity(probe.drawn.x, budget.task().control);
    return probe;
  }

  // Also on the far side, which holds too little to show in the whole.
  bool Fits(Window window) const {
    Vector far;
    for (size_t i = 0; i < w.size(); ++i) {
      if (std::abs(w[window.axis][i]) > std::abs(window.centre) + window.width)
        far.push_back(log_masses[i]);
    }
    return EffectiveCount(Shares(log_masses)) > 0.3 * kDraws &&
           EffectiveCount(Shares(far)) > 0.2 * static_cast<double>(far.size());
  }
};

}  // namespace

std::vector<size_t> NecksOf(const Frame& map) {
  constexpr double kSteep = 3;
  std::vector<size_t> axes = {0, 1, 2, 3};
  std::erase_if(axes, [&](size_t axis) { return std::abs(Widening(map, axis)) < kSteep; });
  return axes;
}

absl::StatusOr<Frame> FitInWindow(const Frame& map, const Chart& chart, Window window,
                                  uint64_t calls, Budget& budget) {
  Frame held = HeldTo(map, window);
  if (SuitsGradients(CountFactors(held), budget))
    return FitByGradients(held, chart, calls, budget, window.axis);
  const size_t count = 3 * CountFactors(held);
  for (size_t round = 0; round < std::min<size_t>(calls / count, 3); ++round) {
    const Frame::Standard at = Pushed(held, budget.NewRng().Normals(map.dim(), count));
    Sample seen{held.Finish(at), {}, std::vector<int8_t>(count, 1), Vector(count)};
    FOAM_ASSIGN_OR_RETURN(seen.log_f, HeightsIn(chart, seen.x, budget));
    seen.log_f = Plus(std::move(seen.log_f), 1, LogsOf(window, at.w));
    seen = seen.NonZero();
    if (seen.size() == 0) break;
    held = HeldTo(FitToValues(held, {seen.x, seen.log_f, LogDensityIn(held, seen.x)}), window);
  }
  return held;
}

absl::StatusOr<Mixture> Umbrellas(const Chain& chain, const Frame& start, double log_mass,
                                  double slight, uint64_t calls, Budget& budget) {
  constexpr double kGrowth = 1.5, kLogOverweight = 1.5, kGentle = 0.3;
  constexpr size_t kMostWindows = 8;
  constexpr int kMostFits = 4;
  const uint64_t end = budget.used() + calls;
  Mixture maps;
  for (const size_t axis : NecksOf(start)) {
    const double down = Widening(start, axis) > 0 ? -1 : 1;
    Frame map = start;
    // No polynomial follows the upper neck through a window in which the widths change much.
    const double unit = std::min(kGentle / std::ranges::max(Times(-down, Slopes(map, axis))), 1.0);
    Window window{axis, 2 * down * unit, 0.8 * unit};
    for (size_t n = 0; n < kMostWindows && budget.Until(end) > 4 * kDraws; ++n) {
      FOAM_ASSIGN_OR_RETURN(Probe probe, Probe::Of(HeldTo(map, window), chain, window, budget));
      // Each fit reaches further into the window, and one that stops short hides what lies deeper.
      const int most = SuitsGradients(CountFactors(map), budget) ? 1 : kMostFits;
      for (int fit = 0; fit < most && !probe.Fits(window) && budget.Until(end) > 2 * kDraws;
           ++fit) {
        FOAM_ASSIGN_OR_RETURN(
            map, FitInWindow(map, *chain.chart, window, budget.Until(end) / 2, budget));
        FOAM_ASSIGN_OR_RETURN(probe, Probe::Of(map, chain, window, budget));
      }
      const Sample& drawn = probe.drawn;
      const Vector log_q = probe.log_by_chain;
      const Sample lacking = drawn.Where(
          [&](size_t i) { return drawn.log_f[i] - log_q[i] > log_mass + kLogOverweight; });
      const double within = std::exp(LogSum(probe.log_masses) - log_mass);
      if (lacking.LogMass() > log_mass + std::log(slight))
        maps.Add(BareChain(chain.chart, HeldTo(map, window)), std::clamp(within, 0.01, 0.3));
      const double edge = down * window.centre + window.width;
      const Sample deeper = drawn.Where([&](size_t i) { return down * probe.w[axis][i] > edge; });
      if (!(deeper.LogMass() > log_mass + std::log(slight))) break;
      window = {axis, window.centre + down * (1 + kGrowth) * window.width, kGrowth * window.width};
    }
  }
  return maps;
}

}  // namespace foam
