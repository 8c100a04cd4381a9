#include "core/adapt/find/climb/range.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/find/climb/climb.h"

namespace foam {
namespace {

constexpr size_t kMostOnRidges = 64;  // A ridge has no end of peaks.
constexpr size_t kOneIn = 8;          // Of so many places on a ridge, one may pass for a new peak.
constexpr double kWeighty = 1e-5;     // Of the heaviest peak's mass.

// Squared, in the peak's widths.
double Distance(const std::vector<double>& x, const Peak& peak) {
  double sum = 0;
  for (size_t k = 0; k < x.size(); ++k) {
    const double gap = (x[k] - peak.x[k]) / peak.widths[k];
    sum += gap * gap;
  }
  return sum;
}

// A far narrower peak is another one, even on top of this.
bool AreAlike(const Peak& a, const Peak& b) {
  return std::abs(a.LogVolume() - b.LogVolume()) < 2 * static_cast<double>(a.x.size());
}

bool HaveOneSummit(const Peak& a, const Peak& b) {
  constexpr double kLogAlike = 1;
  if (!a.summit || !b.summit || std::abs(a.LogMass() - b.LogMass()) > kLogAlike) return false;
  const std::vector<double>& centre = b.summit->centre;
  for (size_t k = 0; k < centre.size(); ++k) {  // A quick way out.
    if (std::abs(centre[k] - a.summit->centre[k]) > a.summit->basis.RowLength(k)) return false;
  }
  return a.summit->DistanceTo(centre) < 1;
}

}  // namespace

// Long steps cross ripples, and short ones stay on a small hill. A fixed length would also mistake
// a comb with that period for a plateau.
Peak Range::StartAt(const Sample& points, size_t i, Dice& dice) {
  constexpr double kLongest = 0.07;
  constexpr double kLogRange = 3;
  const double length = kLongest * std::exp(-kLogRange * dice.Uniform());
  Peak start{points.x.Get(i), points.x.Get(i), points.log_f[i]};
  for (double& step : start.widths) step = std::min({length, step, 1 - step}) + 1e-30;
  return start;
}

absl::StatusOr<Sample> Range::Strays(const Sample& points, Budget& budget) const {
  constexpr double kPartOfTheWay = 0.2;
  constexpr double kSlightDrop = 0.01;
  if (peaks_.empty()) return points;
  Points nearer(budget.dim(), std::min<size_t>(points.size(), budget.left()));
  for (size_t i = 0; i < nearer.size(); ++i) {
    const std::vector<double> x = points.x.Get(i);
    const Peak& nearest =
        *std::ranges::min_element(peaks_, {}, [&](const Peak& peak) { return Distance(x, peak); });
    for (size_t k = 0; k < x.size(); ++k)
      nearer[k][i] = std::lerp(x[k], nearest.x[k], kPartOfTheWay);
  }
  FOAM_ASSIGN_OR_RETURN(const Sample moved, budget.Evaluate(Call::kLenient, std::move(nearer)));
  return points.Where(
      [&](size_t i) { return i < moved.size() && moved.log_f[i] < points.log_f[i] - kSlightDrop; });
}

bool Range::IsNew(const Peak& peak, const std::vector<Peak>& others) const {
  const auto same = [&](const Peak& other) {
    return HaveOneSummit(peak, other) || (AreAlike(peak, other) && Distance(peak.x, other) < 1);
  };
  return std::ranges::none_of(peaks_, same) && std::ranges::none_of(others, same);
}

absl::StatusOr<std::vector<Peak>> Range::Distinct(std::vector<Peak> found, uint64_t calls,
                                                  Budget& budget) {
  // Uneven, so that the stops cannot all fall on the teeth of a comb.
  constexpr double kStops[] = {0.23, 0.47, 0.81};
  constexpr double kSlightValley = 0.05;
  std::ranges::stable_sort(found, std::greater(), &Peak::log_f);
  std::vector<Peak> fresh;
  for (Peak& peak : found) {
    if (IsNew(peak, fresh)) fresh.push_back(std::move(peak));
  }
  // Each is compared with the nearest one before it.
  std::vector<std::pair<size_t, const Peak*>> pairs;
  for (size_t p = 0; p < fresh.size() && (pairs.size() + 1) * std::size(kStops) <= calls; ++p) {
    const Peak* nearest = nullptr;
    for (const std::span<const Peak> others : {std::span(peaks_), std::span(fresh).first(p)}) {
      for (const Peak& other : others) {
        if (AreAlike(fresh[p], other) &&
            (nearest == nullptr || Distance(fresh[p].x, other) < Distance(fresh[p].x, *nearest)))
          nearest = &other;
      }
    }
    if (nearest != nullptr) pairs.emplace_back(p, nearest);
  }
  Points between(budget.dim(), std::size(kStops) * pairs.size());
  for (size_t i = 0; i < between.size(); ++i) {
    const auto [p, other] = pairs[i / std::size(kStops)];
    for (size_t k = 0; k < between.dim(); ++k)
      between[k][i] = std::lerp(fresh[p].x[k], other->x[k], kStops[i % std::size(kStops)]);
  }
  FOAM_ASSIGN_OR_RETURN(const Sample path, budget.Evaluate(Call::kLenient, std::move(between)));
  std::vector<bool> joined(fresh.size());
  for (size_t i = 0; i < pairs.size(); ++i) {
    const auto [p, other] = pairs[i];
    const double valley =
        std::ranges::min(std::span(path.log_f).subspan(std::size(kStops) * i, std::size(kStops)));
    joined[p] =
        valley >= fresh[p].log_f - kSlightValley && fresh[p].log_f <= other->log_f + kSlightValley;
  }
  std::vector<Peak> distinct;
  for (size_t p = 0; p < fresh.size(); ++p) {
    if (!joined[p]) distinct.push_back(std::move(fresh[p]));
  }
  return distinct;
}

absl::StatusOr<size_t> Range::ClimbFrom(std::vector<Peak> starts, uint64_t calls, Budget& budget) {
  constexpr double kClimbsShare = 0.7;
  if (starts.empty()) return 0;
  const uint64_t end = budget.used() + std::min(calls, budget.left());
  const uint64_t each = Share(end - budget.used(), kClimbsShare) / starts.size();
  FOAM_ASSIGN_OR_RETURN(
      std::vector<Peak> found,
      budget.RunAll<Peak>(
          starts.size(), [=](size_t /*i*/) { return each; },
          [&](size_t i, Allowance& allowance) { return Climb(starts[i], allowance); }));
  return Admit(std::move(found), end - budget.used(), budget);
}

absl::StatusOr<size_t> Range::Admit(std::vector<Peak> found, uint64_t calls, Budget& budget) {
  const uint64_t end = budget.used() + std::min(calls, budget.left());
  FOAM_ASSIGN_OR_RETURN(found, Distinct(std::move(found), end - budget.used(), budget));
  const uint64_t weighing =
      std::min(CallsToWeigh(budget.dim()), (end - budget.used()) / (found.size() + 1));
  FOAM_ASSIGN_OR_RETURN(
      found, budget.RunAll<Peak>(
                 found.size(), [=](size_t /*i*/) { return weighing; },
                 [&](size_t i, Allowance& allowance) { return Weigh(found[i], allowance); }));

  // The highest come first. Each gets enough for the steps that a thin Gaussian takes, or nothing.
  const uint64_t enough = 8 * (budget.dim() + 3) * (budget.dim() + 3);
  const uint64_t left = end - budget.used();
  const uint64_t polishing = std::min(left, std::max(enough, left / (found.size() + 1)));
  std::vector<Peak> fresh;
  for (size_t done = 0; done < found.size();) {
    const size_t affordable = polishing == 0 ? 0 : (end - budget.used()) / polishing;
    const size_t count =
        affordable == 0 ? found.size() - done : std::min(affordable, found.size() - done);
    FOAM_ASSIGN_OR_RETURN(
        std::vector<Peak> polished,
        PolishAll(std::span(found).subspan(done, count), affordable == 0 ? 0 : polishing, budget));
    for (Peak& peak : polished) {
      if (IsNew(peak, fresh)) fresh.push_back(std::move(peak));
    }
    done += count;
  }
  peaks_.insert(peaks_.end(), fresh.begin(), fresh.end());
  Trim();
  std::erase_if(fresh, [&](const Peak& peak) {
    return !(peak.LogMass() > peaks_[0].LogMass() + std::log(kWeighty));
  });
  const size_t isolated = std::ranges::count_if(fresh, &Peak::IsIsolated);
  return isolated * kOneIn < fresh.size() ? 0 : isolated;
}

absl::StatusOr<std::vector<Peak>> Range::PolishAll(std::span<const Peak> peaks, uint64_t each,
                                                   Budget& budget) const {
  return budget.RunAll<Peak>(
      peaks.size(), [=](size_t /*i*/) { return each; },
      [&](size_t i, Allowance& allowance) { return Polish(peaks[i], atlas_, allowance); });
}

absl::Status Range::Settle(uint64_t calls, Budget& budget) {
  constexpr size_t kMost = 4;  // The others lie on the same ridge, most likely.
  constexpr int kMostPasses = 5;
  constexpr double kLogGain = 2;
  const uint64_t end = budget.used() + std::min(calls, budget.left());
  const size_t heavy = CountHeavy(peaks_);
  std::vector<Peak> pursued, all = std::exchange(peaks_, {});
  for (size_t p = 0; p < all.size(); ++p) {
    const bool stays = p >= heavy || all[p].IsIsolated() || pursued.size() == kMost;
    (stays ? peaks_ : pursued).push_back(std::move(all[p]));
  }
  for (int pass = 1; !pursued.empty(); ++pass) {
    const uint64_t each = (end - budget.used()) / 2 / pursued.size();
    FOAM_ASSIGN_OR_RETURN(std::vector<Peak> polished, PolishAll(pursued, each, budget));
    std::vector<Peak> gaining;
    for (size_t p = 0; p < pursued.size(); ++p) {
      const double gain = polished[p].LogMass() - pursued[p].LogMass();
      Peak& better = gain > 0 ? polished[p] : pursued[p];
      if (!IsNew(better, gaining)) continue;
      (gain > kLogGain && !better.IsIsolated() && pass < kMostPasses ? gaining : peaks_)
          .push_back(std::move(better));
    }
    pursued = std::move(gaining);
  }
  Trim();
  return absl::OkStatus();
}

void Range::Trim() {
  std::ranges::stable_sort(peaks_, std::greater(), &Peak::LogMass);
  size_t on_ridges = 0;
  std::erase_if(
      peaks_, [&](const Peak& peak) { return !peak.IsIsolated() && ++on_ridges > kMostOnRidges; });
  peaks_.resize(std::min(peaks_.size(), most_peaks_));
}

}  // namespace foam
