#include "core/adapt/search/locate.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "core/adapt/search/search.h"
#include "core/adapt/search/singularities.h"
#include "core/adapt/search/transformed.h"
#include "core/base/status.h"

namespace foam {
namespace {

constexpr double kWideRange = 1000;
constexpr double kMostDecades = 150;

// One axis of the search. A wide one runs through every order of magnitude of the distance from its
// anchor, on both sides, with half of its length for those within a factor of 300 of 1. One that a
// prior guides follows that.
class SearchAxis {
 public:
  SearchAxis(const Variable& variable, const AxisMap& usual, bool guided, bool finite_too)
      : usual_(usual),
        anchor_(std::clamp(guided ? usual.focus().centre : 0, variable.low, variable.high)),
        guided_(guided) {
    const double length = variable.high - variable.low;
    wide_ = guided || std::isinf(length) || (finite_too && !variable.log && length > kWideRange);
    below_ = Along(anchor_ - variable.low);
    total_ = below_ + Along(variable.high - anchor_);
    inner_ = {std::nextafter(variable.low, variable.high),
              std::nextafter(variable.high, variable.low)};
  }

  bool wide() const { return wide_; }
  bool guided() const { return guided_; }
  double anchor() const { return anchor_; }

  // x and log(dx/du).
  std::pair<double, double> ToUser(double u) const {
    if (!wide_ || guided_)
      return {std::clamp(usual_.ToUser(u), inner_.first, inner_.second), std::log(usual_.Slope(u))};
    const double along = u * total_ - below_;
    const double y = std::abs(along) + kNearest;
    const double log_distance = std::numbers::ln10 * kHalfWidth * y / (1 - std::abs(y));
    const double x = anchor_ + std::copysign(std::exp(log_distance), along);
    return {std::clamp(x, inner_.first, inner_.second),
            log_distance - 2 * std::log(1 - std::abs(y)) +
                std::log(std::numbers::ln10 * kHalfWidth * total_)};
  }

  double ToUnit(double x) const {
    if (!wide_ || guided_) return usual_.ToUnit(x);
    return (below_ + std::copysign(Along(std::abs(x - anchor_)), x - anchor_)) / total_;
  }

 private:
  static constexpr double kHalfWidth = 2.5;
  static constexpr double kNearest = -kMostDecades / (kHalfWidth + kMostDecades);

  static double Along(double distance) {
    const double decades = std::clamp(std::log10(distance), -kMostDecades, kMostDecades);
    return decades / (kHalfWidth + std::abs(decades)) - kNearest;
  }

  AxisMap usual_;
  double anchor_;
  bool guided_, wide_;
  double below_, total_;
  std::pair<double, double> inner_;
};

absl::StatusOr<Focus> FocusOn(std::span<const Peak> peaks, size_t k, const SearchAxis& axis,
                              const Variable& variable) {
  if (!axis.wide()) return Focus{};
  double low = INFINITY;
  double high = -INFINITY;
  double farthest = 0;
  for (const Peak& peak : peaks) {
    // Decades crowd together at the ends of the axis, so the width is taken from the slope.
    const auto [top, log_slope] = axis.ToUser(peak.x[k]);
    double x = top;
    double width = std::exp(log_slope) * peak.widths[k];
    if (!axis.guided()) width = std::min(width, std::abs(x - axis.anchor()));
    if (peak.laplace && !variable.log) {
      x = peak.laplace->centre[k];
      width = peak.laplace->basis.RowLength(k);
    }
    const double distance = std::abs(x - axis.anchor());
    low = std::min(low, x - width);
    high = std::max(high, x + width);
    farthest = std::max({farthest, distance, width});
    if (std::isinf(x > 0 ? variable.high : variable.low) &&
        distance > std::pow(10, kMostDecades - 10)) {
      return Invalid(
          "the density does not fall off as {} goes to {}, so its integral is probably divergent; "
          "give it a finite range",
          variable.name, std::copysign(INFINITY, x));
    }
  }
  if (variable.log) return Focus{};
  // Mass that is about as broad as it is far from the anchor is laid out around the anchor.
  const bool broad = high - low > farthest / 3;
  Focus focus =
      broad ? Focus{axis.anchor(), farthest} : Focus{std::midpoint(low, high), (high - low) / 2};
  focus.centre = std::clamp(focus.centre, variable.low, variable.high);
  focus.scale = std::max({focus.scale, 1e-13 * std::abs(focus.centre), 1e-200});
  return focus.scale * kWideRange < variable.high - variable.low ? focus : Focus{};
}

// Heaviest first. Climbs that run into the neck of a funnel say nothing of where its mass is, and
// then the heaviest scouts must.
absl::StatusOr<std::vector<Peak>> PlacesOfMass(const Pool& pool, uint64_t calls, Budget& budget) {
  constexpr size_t kScouts = 8;
  constexpr double kWidest = 0.02;
  FOAM_ASSIGN_OR_RETURN(Examined examined, ExamineSingularities(pool.peaks, calls, budget));
  if (examined.singularities.empty()) return pool.peaks;
  const Sample& known = pool.known;
  for (const uint32_t i : HighestFirst(known.log_f, kScouts)) {
    Peak scout{known.x.Get(i), std::vector(budget.dim(), kWidest)};
    scout.log_f = known.log_f[i] + known.log_volume[i] - scout.LogVolume();
    examined.peaks.push_back(std::move(scout));
  }
  std::ranges::stable_sort(examined.peaks, std::greater(), &Peak::LogMass);
  return std::move(examined.peaks);
}

}  // namespace

absl::StatusOr<Location> Locate(const Density& density, bool finite_too, BuildTask task) {
  constexpr uint64_t kUsualCalls = 40'000;
  constexpr uint64_t kFewestCalls = 100;
  const std::vector<Variable>& variables = density.domain().variables();
  std::vector<SearchAxis> axes;
  for (size_t k = 0; k < variables.size(); ++k)
    axes.emplace_back(variables[k], density.domain().axis(k), density.domain().IsGuided(k),
                      finite_too);
  const uint64_t calls = std::min(
      std::max(task.max_calls / 20, std::min(task.max_calls / 10, kUsualCalls / 10)), kUsualCalls);
  if (std::ranges::none_of(axes, &SearchAxis::wide)) return Location{.seeds = task.seeds};

  task.landmarks = density.integrand()->landmarks();
  for (size_t k = 0; k < axes.size(); ++k) {
    for (std::vector<double>& hint : task.hints) hint[k] = axes[k].ToUnit(hint[k]);
    if (task.landmarks.empty()) continue;
    std::erase_if(task.landmarks[k], [&](double x) {
      return x <= variables[k].low || x >= variables[k].high ||
             (axes[k].wide() && x == axes[k].anchor());
    });
    for (double& x : task.landmarks[k]) x = axes[k].ToUnit(x);
  }
  const AxisTransform to_user = [&](size_t k, double u) { return axes[k].ToUser(u); };
  const Density search(Transformed(density, to_user), Domain(UnitVariables(axes.size())), {});
  const uint64_t most = std::min(task.max_calls / 3, 10 * kUsualCalls);
  Budget budget(search, task, &density);
  const Atlas atlas{.variables = variables,
                    .to_user = to_user,
                    .to_unit = [&](size_t k, double x) { return axes[k].ToUnit(x); },
                    .has_gradient = Atlas::HasUsefulGradient(density)};
  std::vector<Peak> peaks = SeedPeaks(task, atlas);
  if (calls >= kFewestCalls * (task.seeds.empty() ? 1 : 4 * std::min<size_t>(axes.size(), 8))) {
    budget.Begin("locate");
    // The next search looks around the modes anyway, but not all over the priors.
    const uint64_t one_in = peaks.empty() || std::ranges::any_of(axes, &SearchAxis::guided)
                                ? 2
                                : (peaks[0].IsIsolated() ? 6 : 2) + axes.size() / 16;
    const SearchCalls wanted{calls / one_in, std::min(3 * calls, most), most, peaks.empty()};
    FOAM_ASSIGN_OR_RETURN(const Pool pool, SearchModes(atlas, wanted, budget));
    FOAM_ASSIGN_OR_RETURN(peaks,
                          PlacesOfMass(pool, std::min(calls / 5, most - budget.used()), budget));
  }
  // The search sees a narrow top far out through a coarse map, and can lose it.
  for (const Peak& given : SeedPeaks(task, atlas)) {
    if (given.IsIsolated() && (peaks.empty() || given.LogMass() > peaks[0].LogMass() + 5))
      peaks.insert(peaks.begin(), given);
  }
  Location location{.calls = budget.used()};
  if (peaks.empty()) return location;
  std::erase_if(peaks, [least = peaks[0].LogMass() + std::log(1e-6)](const Peak& peak) {
    return peak.LogMass() < least;
  });
  // Light peaks are only passed on, so that they cannot spread the focus thin.
  const auto light = std::ranges::find_if(peaks, [&](const Peak& peak) {
    return peak.LogMass() < peaks[0].LogMass() + std::log(1e-3);
  });
  for (size_t k = 0; k < axes.size(); ++k) {
    FOAM_ASSIGN_OR_RETURN(location.foci.emplace_back(),
                          FocusOn({peaks.begin(), light}, k, axes[k], variables[k]));
  }
  for (const Peak& peak : peaks) location.seeds.push_back(atlas.SeedOf(peak));
  return location;
}

}  // namespace foam
