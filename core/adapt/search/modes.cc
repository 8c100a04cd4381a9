#include "core/adapt/search/modes.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/search/local/bfgs.h"
#include "core/adapt/search/local/compass.h"
#include "core/adapt/search/local/newton.h"
#include "core/base/vectors.h"

namespace foam {
namespace {

constexpr double kLogGain = 1;  // A rise that counts.

// Squared, in the peak's widths. A far narrower peak is another one, even on top of this.
double Distance(const Peak& a, const Peak& b) {
  if (std::abs(a.LogVolume() - b.LogVolume()) > 2 * static_cast<double>(a.x.size()))
    return INFINITY;
  std::vector<double> gaps = Plus(a.x, -1, b.x);
  for (size_t k = 0; k < gaps.size(); ++k) gaps[k] /= b.widths[k];
  return Dot(gaps, gaps);
}

bool Coincide(const Peak& a, const Peak& b) {
  if (Distance(a, b) < 1) return true;
  if (!a.laplace || !b.laplace || std::abs(a.LogMass() - b.LogMass()) > kLogGain) return false;
  const std::vector<double>& centre = b.laplace->centre;
  for (size_t k = 0; k < centre.size(); ++k) {  // A quick way out.
    if (std::abs(centre[k] - a.laplace->centre[k]) > a.laplace->basis.RowLength(k)) return false;
  }
  return a.laplace->DistanceTo(centre) < 1;
}

}  // namespace

Modes::Modes(const Atlas& atlas, std::vector<Peak> peaks, Budget& budget, size_t most)
    : atlas_(atlas), budget_(budget), most_(most) {
  Add(peaks);
}

// One takes about 20 steps, with two calls for each axis.
size_t Modes::Affords(uint64_t calls) const { return calls / (40 * (budget_.dim() + 1)); }

// Long steps cross ripples, and short ones stay on a small hill. A fixed length would also mistake
// a comb with that period for a plateau.
Peak Modes::StartAt(const Sample& points, size_t i, Rng& rng) {
  const double length = 0.07 * std::exp(-3 * rng.Uniform());
  Peak start{points.x.Get(i), points.x.Get(i), points.log_f[i]};
  for (double& step : start.widths) step = std::min({length, step, 1 - step}) + 1e-30;
  return start;
}

bool Modes::Holds(const std::vector<double>& place, double log_f) const {
  return std::ranges::any_of(hills_, [&](const Hill& hill) {
    return hill.log_mass > kLogZero && hill.Holds(place, log_f);
  });
}

// A start that has not risen may lie on the foot of a needle.
Job<std::optional<Peak>> Modes::ByCompass(Peak start, Allowance& allowance) const {
  const std::function<bool(const Peak&)> is_known = [this, &start](const Peak& peak) {
    const Laplace at = atlas_.LaplaceOf(peak);
    return peak.log_f > start.log_f + kLogGain && Holds(at.centre, at.log_height);
  };
  if (!budget_.task().Uses(Mechanism::kCompass)) co_return start;
  Peak end = co_await Compass(start, allowance, is_known);
  co_return is_known(end) ? std::nullopt : std::optional(std::move(end));
}

Job<std::optional<Peak>> Modes::ByBfgs(Peak start, Allowance& allowance) const {
  constexpr double kShort = 0.05;
  if (!budget_.task().Uses(Mechanism::kBfgs)) co_return start;
  Laplace from = atlas_.LaplaceOf(start);
  const IsKnown is_known = [this, &from](const std::vector<double>& place, double log_f) {
    return log_f > from.log_height + kLogGain && Holds(place, log_f);
  };
  from.basis.Scale(kShort);
  const Laplace end = co_await Bfgs(from, is_known, atlas_, allowance);
  if (!(end.log_height > from.log_height)) co_return start;
  co_return is_known(end.centre, end.log_height) ? std::nullopt : std::optional(atlas_.PeakAt(end));
}

// BFGS reaches the top of a curved ridge, and Newton's method measures it. Where that does not
// settle, compass search reaches an edge or a pole. Either may lead down a funnel's neck, away from
// the mass, so the heaviest place is kept.
Job<Peak> Modes::Finish(Peak best, Allowance& allowance) const {
  for (int pass = 0; pass == 0 || (pass < 4 && !best.IsIsolated() && !best.endless); ++pass) {
    const Peak from = best;
    Job<std::optional<Peak>> search =
        pass % 2 == 0 ? ByBfgs(from, allowance) : ByCompass(from, allowance);
    std::optional<Peak> next = co_await search;
    if (!next || allowance.left() == 0) break;
    if (next->log_f > from.log_f + kLogGain / 10) {
      next->laplace = nullptr;
      next = co_await Weigh(*next, allowance);
    } else if (pass > 0) {
      break;
    } else {
      next = from;
    }
    next = co_await Polish(*next, atlas_, allowance);
    if (!from.laplace || next->LogMass() > from.LogMass() - kLogGain) best = *next;
  }
  co_return best;
}

bool Modes::IsNew(const Peak& peak, std::span<const Peak> others) const {
  const auto same = [&](const Peak& other) { return Coincide(peak, other); };
  return std::ranges::none_of(peaks_, same) && std::ranges::none_of(others, same);
}

// The hill-valley test (Ursem, 1999): drops each that no valley parts from the nearest higher one.
absl::StatusOr<std::vector<Peak>> Modes::Distinct(std::vector<Peak> found, uint64_t calls) {
  constexpr double kStops[] = {0.23, 0.47, 0.81};  // Uneven, so as not to fit a comb.
  constexpr double kSlightValley = 0.05;
  std::ranges::stable_sort(found, std::greater(), &Peak::log_f);
  std::vector<Peak> all = peaks_;
  Points between(budget_.dim(), 0);
  std::vector<size_t> tested;
  for (Peak& peak : found) {
    if (!IsNew(peak, std::span(all).subspan(peaks_.size()))) continue;
    const auto nearest =
        std::ranges::min_element(all, {}, [&](const Peak& other) { return Distance(peak, other); });
    if (nearest != all.end() && std::isfinite(Distance(peak, *nearest)) &&
        peak.log_f <= nearest->log_f + kSlightValley &&
        between.size() + std::size(kStops) <= calls) {
      Points stops(budget_.dim(), std::size(kStops));
      for (size_t i = 0; i < stops.size(); ++i)
        stops.Set(i, Plus(Times(1 - kStops[i], peak.x), kStops[i], nearest->x));
      between.Append(stops);
      tested.push_back(all.size());
    }
    all.push_back(std::move(peak));
  }
  FOAM_ASSIGN_OR_RETURN(const Sample way, budget_.Evaluate(Call::kLenient, std::move(between)));
  for (size_t m = tested.size(); m-- > 0;) {
    const auto stops = std::span(way.log_f).subspan(std::size(kStops) * m, std::size(kStops));
    if (std::ranges::min(stops) >= all[tested[m]].log_f - kSlightValley)
      all.erase(all.begin() + static_cast<ptrdiff_t>(tested[m]));
  }
  return std::vector(all.begin() + std::ssize(peaks_), all.end());
}

absl::StatusOr<size_t> Modes::SearchFrom(std::span<const Peak> by_compass,
                                         std::span<const Peak> by_bfgs, uint64_t calls) {
  constexpr double kWeighty = 1e-5;  // Of the heaviest peak's mass.
  constexpr size_t kOneIn = 8;       // Of so many places on a ridge, one may pass for a mode.
  const uint64_t end = budget_.used() + std::min(calls, budget_.left());
  FOAM_ASSIGN_OR_RETURN(const auto ends,
                        budget_.RunSharing<std::optional<Peak>>(
                            by_compass.size() + by_bfgs.size(), budget_.Until(end) / 2,
                            [&](size_t i, Allowance& allowance) {
                              return i < by_compass.size()
                                         ? ByCompass(by_compass[i], allowance)
                                         : ByBfgs(by_bfgs[i - by_compass.size()], allowance);
                            }));
  std::vector<Peak> found, fresh;
  for (const std::optional<Peak>& peak : ends) {
    if (peak) found.push_back(*peak);
  }
  FOAM_ASSIGN_OR_RETURN(found, Distinct(std::move(found), budget_.Until(end)));
  FOAM_ASSIGN_OR_RETURN(found, budget_.RunSharing<Peak>(
                                   found.size(), budget_.Until(end),
                                   [&](size_t i, Allowance& own) { return Weigh(found[i], own); }));
  // The highest come first, as many at a time as can expect to finish.
  const uint64_t each = 16 * (budget_.dim() + 3) * (budget_.dim() + 3);
  for (std::span<const Peak> rest = found; !rest.empty();) {
    const size_t count = std::clamp<size_t>(budget_.Until(end) / each, 1, rest.size());
    FOAM_ASSIGN_OR_RETURN(
        std::vector<Peak> finished,
        budget_.RunSharing<Peak>(count, budget_.Until(end),
                                 [&](size_t i, Allowance& own) { return Finish(rest[i], own); }));
    for (Peak& peak : finished) {
      if (IsNew(peak, fresh)) fresh.push_back(std::move(peak));
    }
    rest = rest.subspan(count);
  }
  const double log_before = peaks_.empty() ? INFINITY : peaks_[0].LogMass();
  Add(fresh);
  const bool has_risen = !fresh.empty() && peaks_[0].LogMass() > log_before + 3 * kLogGain;
  std::erase_if(fresh, [&](const Peak& peak) {
    return !(peak.LogMass() > peaks_[0].LogMass() + std::log(kWeighty));
  });
  const size_t isolated = std::ranges::count_if(fresh, &Peak::IsIsolated);
  return std::max<size_t>(isolated * kOneIn < fresh.size() ? 0 : isolated, has_risen ? 1 : 0);
}

absl::Status Modes::Remeasure(uint64_t calls) {
  if (peaks_.empty()) return absl::OkStatus();
  FOAM_ASSIGN_OR_RETURN(const std::vector<Peak> polished,
                        budget_.RunSharing<Peak>(1, calls, [&](size_t /*i*/, Allowance& own) {
                          return peaks_[0].IsIsolated() ? Polish(peaks_[0], atlas_, own)
                                                        : Finish(peaks_[0], own);
                        }));
  if (polished[0].laplace) peaks_[0] = polished[0];
  Add({});
  return absl::OkStatus();
}

void Modes::Add(std::span<const Peak> fresh) {
  constexpr size_t kMostOnRidges = 64;  // A ridge has no end of peaks.
  peaks_.insert(peaks_.end(), fresh.begin(), fresh.end());
  std::ranges::stable_sort(peaks_, std::greater(), &Peak::LogMass);
  size_t on_ridges = 0;
  std::erase_if(
      peaks_, [&](const Peak& peak) { return !peak.IsIsolated() && ++on_ridges > kMostOnRidges; });
  peaks_.resize(std::min(peaks_.size(), most_));
  hills_ = HillsOf(peaks_, atlas_);
}

}  // namespace foam
