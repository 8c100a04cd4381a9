#include "core/adapt/frugal.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/audit/verdict.h"
#include "core/adapt/combine.h"
#include "core/adapt/general.h"
#include "core/adapt/mixture/maps.h"
#include "core/adapt/search/paths.h"
#include "core/integrand/region.h"

namespace foam {
namespace {

constexpr Yield kOfGoodMap = {0.85, 0.5};
constexpr uint64_t kMapsAudit = 6000, kFullAudit = 16'000;  // A default build has the second.
constexpr uint64_t kForChecks = 2000;  // The least that an audit and a ceiling should get.

bool SuitsMaps(const Density& density) {
  constexpr size_t kMostDimensions = 128;
  const Region* region = density.domain().region().get();
  const auto is_integer = [](const Region::Axis& axis) { return axis.variable.integer; };
  return density.dim() <= kMostDimensions &&
         (region == nullptr || std::ranges::none_of(region->axes(), is_integer));
}

// Of the calls that are left, those that a run with this yield does not need. If it cannot reach
// its goal anyway, it gets half.
uint64_t Spare(uint64_t left, Yield yield, const BuildTask& task) {
  constexpr double kMargin = 1.08;
  if (task.goal == kLongRun) return left;
  const double needed = kMargin * task.goal->Trials(yield) - static_cast<double>(task.run_calls);
  if (!(needed < static_cast<double>(left))) return left / 2;
  return left - static_cast<uint64_t>(std::max(needed, 0.0));
}

// Where the trials' effective share is low, that of a longer run is mostly far lower. Only a small
// audit underrates a loose end.
bool IsDoubtful(const BuildReport& report, bool audited_fully) {
  constexpr double kMeasurable = 0.2;
  return report.calibration.yield.effective_share < kMeasurable ||
         (report.has_loose_end && !audited_fully) ||
         !std::ranges::all_of(report.warnings, DoubtsTheSearch);
}

bool FindsLessMass(const BuildReport::Calibration& own, const BuildReport::Calibration& other) {
  constexpr double kErrors = 4, kLogSlack = 0.02;
  const auto variance = [](const BuildReport::Calibration& c) {
    return (1 / c.yield.effective_share - 1) / static_cast<double>(c.trials);
  };
  return own.log_mass <
         other.log_mass - kLogSlack - kErrors * std::sqrt(variance(own) + variance(other));
}

class Ladder {
 public:
  Ladder(Found& found, Budget& budget) : found_(found), budget_(budget) {}

  absl::StatusOr<Cells> Climb() {
    constexpr uint64_t kRough = 30'000, kMiddling = 240'000, kFewest = 3000;
    constexpr double kOutgrown = 20;      // A run so much longer than a build repays a larger one.
    constexpr double kUsualSaving = 0.5;  // Of the waste.
    if (SuitsMaps(budget_.density())) FOAM_RETURN_IF_ERROR(TryMaps());
    bool audited_fully = false;
    for (const uint64_t rung : {kRough, kMiddling, kDefaultMaxCalls}) {
      const Yield yield = best_ ? YieldOf(best_->report) : kOfGoodMap;
      const uint64_t spare = SpareFor(yield);
      const bool is_last = spare < 3 * rung;
      const uint64_t calls = is_last ? std::min(spare, kDefaultMaxCalls) : rung;
      if (!is_last && goal_.Trials() > kOutgrown * static_cast<double>(rung)) continue;
      const bool may_repay = kUsualSaving * goal_.Waste(yield) >= static_cast<double>(calls);
      if (best_ && (calls < kFewest || !(may_repay || IsDoubtful(best_->report, audited_fully))))
        break;
      BuildTask task = TaskWith(calls, std::min(kFullAudit, calls / 15), calls / 10);
      audited_fully = task.audit_calls == kFullAudit;
      task.shortcuts.rough = !is_last && rung == kRough;
      task.shortcuts.tree_only = !is_last && budget_.dim() <= kFewDimensions;
      FOAM_RETURN_IF_ERROR(
          Try(task, [](Found& found, Budget& own) { return Learn(nullptr, found, own); }));
      if (is_last) break;
    }
    return *std::move(best_);
  }

 private:
  uint64_t SpareFor(Yield yield) const { return Spare(budget_.left(), yield, budget_.task()); }

  // Mass that the audit found and trials seldom meet stays in the error until they have met it.
  Yield YieldOf(const BuildReport& report) const {
    Yield yield = report.calibration.yield;
    if (goal_.rel_error && report.unmet.share > *goal_.rel_error / 2)
      yield.effective_share = 1 / (1 / yield.effective_share + report.unmet.variance);
    return yield;
  }

  BuildTask TaskWith(uint64_t calls, uint64_t audit_calls, uint64_t most_for_ceiling) const {
    constexpr double kFewestForCeiling = 1000, kMostForCeiling = 20'000;
    BuildTask task = budget_.task();
    task.max_calls = calls;
    task.seed = ~task.seed + budget_.used();
    task.audit_calls = audit_calls;
    // Rejection needs a ceiling that its own trials seldom pass.
    const double wanted = goal_.events ? goal_.Trials(kOfGoodMap) / 3 : 0;
    task.ceiling_calls =
        std::min(static_cast<uint64_t>(std::clamp(wanted, kFewestForCeiling, kMostForCeiling)),
                 most_for_ceiling);
    return task;
  }

  absl::Status TryMaps() {
    constexpr double kUseless = 0.02, kPoor = 0.5;  // Effective shares.
    constexpr double kMapsShare = 0.99;  // The rest goes to a plain tree, which bounds far weights.
    constexpr uint64_t kMostToCheck = 60'000, kFlatTree = 100;
    const uint64_t spare = SpareFor(kOfGoodMap);
    uint64_t calls = spare > 2 * kMostToCheck ? spare / 3 : spare - std::min(spare / 4, kForChecks);
    if (goal_ == kLongRun) calls = std::min(UsualCallsForMap(budget_.dim()) * 3 / 2, spare / 3);
    FOAM_ASSIGN_OR_RETURN(const FittedMaps maps,
                          FitMaps(found_.survey.peaks, goal_, calls, budget_));
    const double least = goal_ == kLongRun ? kPoor : kUseless;
    if (maps.mixture.empty() || maps.yield.effective_share < least) return absl::OkStatus();
    const uint64_t left = SpareFor(maps.yield) / (goal_ == kLongRun ? 6 : 1);
    const uint64_t to_check =
        std::min(std::clamp(left, kForChecks / 2, kMostToCheck), budget_.left());
    return Try(
        TaskWith(to_check, std::min(kMapsAudit, to_check / 3), to_check / 3),
        [&](Found& found, Budget& own) -> absl::StatusOr<Cells> {
          Survey& survey = found.survey;
          survey.witnesses.Append(maps.witnesses);
          FOAM_ASSIGN_OR_RETURN(
              const Tree tree,
              Tree::Plant(survey.known, survey.peaks, std::min(kFlatTree, own.left() / 8), own));
          FOAM_ASSIGN_OR_RETURN(
              Audited audited,
              Check(Overlay(tree.Draft(), maps.mixture, kMapsShare, maps.log_mass), survey, own));
          FOAM_ASSIGN_OR_RETURN(audited, Repair(std::move(audited), survey, own));
          return Conclude(std::move(audited), found, CalibrationTrials(own), own);
        });
  }

  // The places that its audits find are passed on. Their draws are not, since those of many audits
  // would add up to far more mass than there is.
  template <typename Make>
  absl::Status Try(const BuildTask& task, Make make) {
    const Sample witnesses = found_.survey.witnesses;
    FOAM_ASSIGN_OR_RETURN(Cells cells,
                          budget_.Within(task, [&](Budget& own) { return make(found_, own); }));
    found_.survey.witnesses = witnesses;
    if (!best_ || IsBetter(cells, *best_)) best_ = std::move(cells);
    return absl::OkStatus();
  }

  // Whether `a`, the later one, is better. One that lacks mass can look the more efficient for it,
  // and the later one's audit has weighed any loose end better.
  bool IsBetter(const Cells& a, const Cells& b) const {
    const auto rank = [this](const BuildReport& own, const BuildReport& other, bool is_later) {
      return std::tuple(FindsLessMass(own.calibration, other.calibration),
                        !std::ranges::all_of(own.warnings, DoubtsTheSearch),
                        own.has_loose_end && !is_later, goal_.Trials(YieldOf(own)));
    };
    return rank(a.report, b.report, true) < rank(b.report, a.report, false);
  }

  Found& found_;
  Budget& budget_;
  const Goal& goal_ = *budget_.task().goal;
  std::optional<Cells> best_;
};

}  // namespace

absl::Status SeekSeed(const Density& density, BuildTask& task) {
  if (!task.goal || !SuitsMaps(density)) return absl::OkStatus();
  BuildTask own = task;
  own.max_calls = Share(task.max_calls, task.goal == kLongRun ? 0.2 : 0.4);
  const uint64_t before = task.trace->calls();
  FOAM_ASSIGN_OR_RETURN(task.seed_mode, FollowPaths(density, own));
  task.max_calls -= task.trace->calls() - before;
  return absl::OkStatus();
}

uint64_t CallsForSearch(const BuildTask& task, size_t dim) {
  if (!task.goal || task.goal == kLongRun) return task.max_calls;
  const uint64_t spare = std::min(Spare(task.max_calls, kOfGoodMap, task), kDefaultMaxCalls);
  if (!task.seed_mode) return std::max<uint64_t>(spare, 1);
  return std::max(spare - std::min(spare, UsualCallsForMap(dim) + kForChecks), spare / 10 + 1);
}

absl::StatusOr<Cells> LearnForGoal(Found& found, Budget& budget) {
  return Ladder(found, budget).Climb();
}

}  // namespace foam
