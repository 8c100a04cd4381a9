#include "core/adapt/search/singularities.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/adapt/search/local/compass.h"

namespace foam {
namespace {

constexpr double kLeastPower = 0.01;  // Of the distance, in the mass within it, for convergence.
constexpr size_t kMostLines = 4;

std::vector<size_t> UnresolvedAxes(const Peak& peak, const Domain& domain) {
  constexpr double kFewSteps = 30;
  std::vector<size_t> axes;
  for (size_t k = 0; k < domain.dim(); ++k) {
    // Towards an infinite bound, the lower end of the unit interval is as coarse as the upper.
    const bool coarse = std::isinf(domain.variables()[k].low);
    if (peak.widths[k] > 0 && peak.widths[k] < kFewSteps * FinestStep(coarse ? 1 : peak.x[k]))
      axes.push_back(k);
  }
  return axes;
}

// Towards the middle of the cube, by a different factor on each axis, so as to leave any diagonal.
double Aside(const Peak& peak, size_t k, double step) {
  step *= 1 + std::fmod(0.618034 * static_cast<double>(k + 1), 1);
  return peak.x[k] + (peak.x[k] < 0.5 ? step : -step);
}

struct Core {
  // Of the distance, with which its mass grows. NaN if the density ends nearby, or falls faster
  // than any power, as across the thin neck of a funnel.
  double power = NAN;
  double log_mass = kLogZero;  // Within the unresolved widths.
};

// Goes by values well outside those widths, since the top itself is an accident of rounding.
Job<Core> CoreOf(const Peak& peak, const std::vector<size_t>& axes, Allowance& allowance) {
  constexpr double kNear = 1e3;  // In the widest of the unresolved widths.
  constexpr double kApart = 100;
  constexpr size_t kStops = 3;
  constexpr double kSteepening = 10;
  Core core;
  // Deep in a funnel's neck, each of many widths is far below the finest step that stands for it.
  if (axes.size() <= kFewDimensions) core.log_mass = peak.LogMass();
  if (allowance.left() < kStops) co_return core;
  double width = 0;
  // Newton's method can end on a narrower peak than the cube resolves.
  for (const size_t k : axes) width = std::max({width, peak.widths[k], FinestStep(peak.x[k])});
  Points x(peak.x.size(), kStops);
  for (size_t i = 0; i < kStops; ++i) {
    x.Set(i, peak.x);
    for (const size_t k : axes) x[k][i] = Aside(peak, k, kNear * std::pow(kApart, i) * width);
  }
  const Sample there = co_await allowance.Search(std::move(x));
  const double inner = (there.log_f[1] - there.log_f[0]) / std::log(kApart);
  const double outer = (there.log_f[2] - there.log_f[1]) / std::log(kApart);
  const double power = std::midpoint(inner, outer);
  if (!std::isfinite(power) || outer < kSteepening * std::min(inner, -1.0)) co_return core;
  core.power = power + static_cast<double>(axes.size());
  Peak near{peak.x, peak.widths, there.log_f[0]};
  for (const size_t k : axes) near.widths[k] = kNear * width;
  core.log_mass = near.LogMassAlongAxes() - std::max(core.power, 0.0) * std::log(kNear) -
                  std::log(std::clamp(core.power, kLeastPower, 1.0));
  co_return core;
}

// A singular surface, as of 1 / |x - y|, holds no mass at any one point, but every line through it
// does. This weighs what is left at the finest step on such a line against its first step.
Job<Singularity> OnLine(const Peak& peak, size_t k, const Domain& domain, Allowance& allowance) {
  constexpr double kAside = 0.01;
  constexpr double kOctaves = 30;  // Between the two steps.
  Singularity found;
  if (allowance.left() == 0) co_return found;
  Points x(domain.dim(), 1);
  for (size_t j = 0; j < x.dim(); ++j) x[j][0] = Aside(peak, j, kAside);
  const Sample first = co_await allowance.Search(std::move(x));
  Peak start{first.x.Get(0), std::vector(domain.dim(), 0.0), first.log_f[0]};
  if (start.log_f == kLogZero) co_return found;
  start.widths[k] = kAside;
  const Peak top = co_await Compass(start, allowance, kNoneKnown);
  const std::vector<size_t> axes = UnresolvedAxes(top, domain);
  if (axes.empty()) co_return found;
  const Core core = co_await CoreOf(top, axes, allowance);
  if (std::isnan(core.power)) co_return found;
  found.diverges = core.power < kLeastPower;
  found.log_on_line = core.log_mass;
  found.share = std::exp(core.log_mass - start.log_f) /
                std::max(std::abs(top.x[k] - start.x[k]), kAside / 10) / kOctaves;
  co_return found;
}

Job<Sample> DepthOf(const Peak& peak, const std::vector<size_t>& axes, Core core,
                    Allowance& allowance) {
  constexpr double kReach = 0x1p-53;  // Of a mixture.
  Points x(peak.x.size(), 1);
  x.Set(0, peak.x);
  double width = 0;
  for (const size_t k : axes) {
    width = std::max({width, peak.x[k], peak.widths[k]});
    x[k][0] = kReach / 100;
  }
  if (!(core.power > kLeastPower) || width > kReach / 100 || allowance.left() == 0)
    co_return Sample{};
  Sample depth = co_await allowance.Search(std::move(x));
  depth.log_volume[0] = core.log_mass + core.power * std::log(kReach / width) - depth.log_f[0];
  co_return depth.NonZero();
}

Job<Examined> Examine(const Peak& peak, bool with_line, const Domain& domain,
                      Allowance& allowance) {
  constexpr double kBlunt = 1e-4;  // A size that cells can have.
  const std::vector<size_t> axes = UnresolvedAxes(peak, domain);
  Examined examined;
  examined.peaks.push_back(peak);
  if (axes.empty() || allowance.left() == 0) co_return examined;

  Peak blunt{peak.x, peak.widths};
  for (const size_t k : axes) {
    blunt.widths[k] = kBlunt;
    blunt.x[k] = Aside(peak, k, kBlunt / 2);
  }
  Points x(domain.dim(), 1);
  x.Set(0, blunt.x);
  const Sample there = co_await allowance.Search(std::move(x));
  blunt.log_f = there.log_f[0];
  if (blunt.log_f > kLogZero) examined.peaks[0] = co_await Weigh(blunt, allowance);

  const Core core = co_await CoreOf(peak, axes, allowance);
  examined.singularities.push_back(
      {domain.DescribeUnit(peak.x), core.power < kLeastPower, core.log_mass});
  examined.depths = co_await DepthOf(peak, axes, core, allowance);
  if (!with_line || axes.size() < 2) co_return examined;
  Singularity surface = co_await OnLine(peak, axes[0], domain, allowance);
  surface.where = examined.singularities[0].where;
  examined.singularities.push_back(surface);
  co_return examined;
}

}  // namespace

double Singularity::ShareOf(double log_integral) const {
  // A line through a far tail, which holds next to nothing, does not speak for the bulk.
  constexpr double kLogFaint = 20;
  const double on_surface = std::min(share, std::exp(log_on_line - log_integral + kLogFaint));
  return std::min(std::max(std::exp(log_mass - log_integral), on_surface), 1.0);
}

absl::StatusOr<Examined> ExamineSingularities(std::vector<Peak> peaks, uint64_t calls,
                                              Budget& budget) {
  // The search may have left the highest on its way into a pole.
  const auto top = std::ranges::max_element(peaks, {}, &Peak::log_f);
  if (top != peaks.end() && !top->IsIsolated() && budget.dim() <= kFewDimensions &&
      std::ranges::min(top->widths) < 1e-6) {
    FOAM_ASSIGN_OR_RETURN(const std::vector<Peak> ends,
                          budget.RunAll<Peak>(
                              1, [=](size_t /*i*/) { return calls / 4; },
                              [&](size_t /*i*/, Allowance& own) {
                                return Compass({top->x, top->widths, top->log_f}, own, kNoneKnown);
                              }));
    if (!UnresolvedAxes(ends[0], budget.density().domain()).empty()) *top = ends[0];
  }
  const Domain& domain = budget.density().domain();
  size_t lines = 0;
  const auto allowance = [&](size_t i) -> uint64_t {
    if (UnresolvedAxes(peaks[i], domain).empty()) return 0;
    return ++lines <= kMostLines ? calls / 2 / kMostLines : calls / 2 / peaks.size();
  };
  FOAM_ASSIGN_OR_RETURN(
      const std::vector<Examined> each,
      budget.RunAll<Examined>(peaks.size(), allowance, [&](size_t i, Allowance& own) {
        return Examine(peaks[i], lines <= kMostLines, domain, own);
      }));
  Examined all;
  for (const Examined& one : each) {
    all.peaks.push_back(one.peaks[0]);
    if (one.depths.LogMass() > all.depths.LogMass()) all.depths = one.depths;
    all.singularities.insert(all.singularities.end(), one.singularities.begin(),
                             one.singularities.end());
  }
  std::ranges::stable_sort(all.peaks, std::greater(), &Peak::LogMass);
  return all;
}

}  // namespace foam
