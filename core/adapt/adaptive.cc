// The auto build: a search for the modes, and then ever costlier proposals, for as long as the next
// may save more calls than it takes. Each folder answers one question:
//   search/   Where is the mass?
//   mixture/  Which Gaussians, polynomial maps or networks follow it?
//   tree/     Which boxes and shapes cover it?
//   check/    What has been missed, and how high must the ceiling be?
#include "core/adapt/adaptive.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/check/verdict.h"
#include "core/adapt/plan.h"
#include "core/adapt/proposals.h"
#include "core/adapt/steps.h"

namespace foam {
namespace {

constexpr size_t kMostForNetworks = 32;  // Dimensions.

// Where the trials' effective share is low, that of a longer run is mostly far lower. Only a small
// audit underrates a loose end.
bool IsDoubtful(const BuildReport& report) {
  return report.calibration.yield.effective_share < 0.2 || report.has_loose_end ||
         !std::ranges::all_of(report.warnings, DoubtsTheSearch);
}

// By over four errors, and 2%.
bool FindsLessMass(const BuildReport::Calibration& own, const BuildReport::Calibration& other) {
  const auto variance = [](const BuildReport::Calibration& c) {
    return (1 / c.yield.effective_share - 1) / static_cast<double>(c.trials);
  };
  return own.log_mass < other.log_mass - 0.02 - 4 * std::sqrt(variance(own) + variance(other));
}

class Loop {
 public:
  Loop(Pool& pool, Budget& budget) : pool_(pool), budget_(budget) {}

  // The costs rise steeply, so those before the last add little.
  absl::StatusOr<Cells> Run(const Cells* parent) {
    constexpr double kOutgrown = 20;  // A run so much longer than a fit repays a larger one.
    if (parent == nullptr) {
      FOAM_RETURN_IF_ERROR(Try(ByEvenPoints, Spare(), false));
      if (Repays(0)) FOAM_RETURN_IF_ERROR(Try(ByGaussians, Spare(), false));
      if (Repays(0)) FOAM_RETURN_IF_ERROR(Try(ByMaps, budget_.left(), false));
    }
    const uint64_t rough = 5000 * std::clamp<uint64_t>(budget_.dim(), 2, 12);
    for (const uint64_t size : {rough, kDefaultMaxCalls / 5, UINT64_MAX / 3}) {
      // In many dimensions a tree gains nothing from cuts, so one try shows what it can do.
      if (size == rough && budget_.dim() > kMostForNetworks) continue;
      const bool is_last = Spare() < 3 * size;
      if (!is_last && (is_long_ || goal_.Trials() > kOutgrown * static_cast<double>(size)))
        continue;
      const uint64_t calls = is_last ? Spare() : size;
      if (!Repays(calls)) break;
      const auto propose = [&](Pool& pool, Budget& own) { return ByTree(parent, pool, own); };
      FOAM_RETURN_IF_ERROR(Try(propose, calls, !is_last, size == rough, is_last));
      if (is_last || budget_.dim() > kMostForNetworks) break;
      if (size == rough) FOAM_RETURN_IF_ERROR(TryGrid());
    }
    return *std::move(best_);
  }

 private:
  uint64_t Spare() const {
    const uint64_t spare =
        foam::Spare(budget_.left(), best_ ? YieldOf(best_->report) : kOfGoodMap, budget_.task());
    return is_long_ ? spare : std::min(spare, kDefaultMaxCalls);
  }

  // Whether a proposal for so many calls may be worth them. It is expected to halve the waste.
  bool Repays(uint64_t calls) const {
    // A share of the trials to keep that no other would beat by much.
    const double good = calls > 0 && budget_.dim() > kMostForTree ? 0.65 : 0.9;
    if (!best_) return true;
    if (calls > 0 && calls < kForChecks) return false;
    const Yield yield = YieldOf(best_->report);
    // Trees and networks have no hope against a fair map in so many dimensions.
    if (calls > 0 && budget_.dim() > kMostForNetworks && yield.effective_share > 0.03) return false;
    if (budget_.task().suffices) return !suffices_;
    return IsDoubtful(best_->report) ||
           (is_long_
                ? yield.efficiency < good
                : goal_.Waste(yield) / 2 >= static_cast<double>(std::max(calls, 5 * kForChecks)));
  }

  // Mass that the audit found and trials seldom meet stays in the error until they have met it.
  Yield YieldOf(const BuildReport& report) const {
    Yield yield = report.calibration.yield;
    if (goal_.rel_error && report.unmet.share > *goal_.rel_error / 2)
      yield.effective_share = 1 / (1 / yield.effective_share + report.unmet.variance);
    return yield;
  }

  // Where a young tree is poor, an old one is seldom much better, and may cost more than the run.
  absl::Status TryGrid() {
    constexpr uint64_t kCalls = 120'000;
    constexpr double kPoor = 0.6, kMostPlainTrials = 3e7;
    BuildTask task = budget_.task();
    if (!task.suffices || suffices_ || budget_.dim() <= kFewDimensions ||
        !SuitsMaps(budget_.density()) || YieldOf(best_->report).effective_share > kPoor ||
        goal_.Trials({std::max(YieldOf(best_->report).effective_share, 0.1)}) > kMostPlainTrials)
      return absl::OkStatus();
    task.max_calls = kCalls;
    task.seed = ~task.seed + budget_.used();
    Pool pool = pool_;
    FOAM_ASSIGN_OR_RETURN(std::optional<Cells> cells, budget_.Within(task, [&](Budget& own) {
      return ByGrid(*best_, pool, own);
    }));
    if (!cells || FindsLessMass(cells->report.calibration, best_->report.calibration))
      return absl::OkStatus();
    // It is the last cheap proposal, so it gets the patience of a long fit.
    FOAM_ASSIGN_OR_RETURN(suffices_, task.suffices(*cells, kDefaultMaxCalls / 3));
    if (suffices_) best_ = std::move(cells);
    return absl::OkStatus();
  }

  // The places that its audits find are passed on. Their draws are not, since those of many audits
  // would add up to far more mass than there is.
  template <typename Propose>
  absl::Status Try(Propose propose, uint64_t calls, bool is_early, bool is_first = false,
                   bool is_last = false) {
    BuildTask task = budget_.task();
    task.max_calls = calls;
    task.seed = ~task.seed + budget_.used();
    task.rough |= is_early && is_first;
    task.tree_only |= is_early && SuitsTree(pool_, budget_.density().domain());
    const Sample witnesses = pool_.witnesses;
    const uint64_t before = budget_.used();
    const auto on = [&](Budget& own) { return propose(pool_, own); };
    FOAM_ASSIGN_OR_RETURN(std::optional<Cells> cells,
                          is_long_ ? on(budget_) : budget_.Within(task, on));
    pool_.witnesses = witnesses;
    if (!cells) return absl::OkStatus();
    // One that has gained nothing shows that the best so far deserves more patience.
    if (!best_ || IsBetter(cells->report, best_->report)) best_ = std::move(cells);
    if (task.suffices && !is_last && !best_->report.has_loose_end) {
      FOAM_ASSIGN_OR_RETURN(suffices_, task.suffices(*best_, budget_.used() - before));
    }
    return absl::OkStatus();
  }

  // One that lacks mass can look the more efficient for it, and the later one's audit has weighed
  // any loose end better.
  bool IsBetter(const BuildReport& later, const BuildReport& earlier) const {
    const auto rank = [&](const BuildReport& own, const BuildReport& other) {
      return std::tuple(FindsLessMass(own.calibration, other.calibration),
                        !std::ranges::all_of(own.warnings, DoubtsTheSearch),
                        own.has_loose_end && &own == &earlier, goal_.Trials(YieldOf(own)));
    };
    return rank(later, earlier) < rank(earlier, later);
  }

  Pool& pool_;
  Budget& budget_;
  const Goal& goal_ = budget_.task().goal;
  bool is_long_ = goal_ == kLongRun;
  std::optional<Cells> best_;
  bool suffices_ = false;
};

absl::StatusOr<Cells> Build(const Cells* parent, const Density& density, const BuildTask& task) {
  Budget budget(density, task);
  BuildTask search = task;
  search.max_calls = CallsForSearch(task, density.dim());
  // A fork's search adds to that of its parent, so it takes other points.
  search.seed += 1 + (parent != nullptr ? parent->report.calls : 0);
  FOAM_ASSIGN_OR_RETURN(Pool pool, budget.Within(search, [](Budget& own) {
    return FindMass(UsualSearch(own), own);
  }));
  if (pool.known.size() + pool.peaks.size() == 0) return ZeroEverywhere(budget.used());
  if (parent != nullptr && std::ranges::none_of(parent->report.warnings, IsShortSearch))
    std::erase_if(pool.warnings, IsShortSearch);
  absl::StatusOr<Cells> cells = Loop(pool, budget).Run(parent);
  if (cells.ok()) cells->report.calls = budget.used();
  // Cells that close in on a divergence end by overflowing, which is not the cause.
  const auto divergence = std::ranges::find(pool.singularities, true, &Singularity::diverges);
  if (!IsBadValue(cells.status()) || divergence == pool.singularities.end()) return cells;
  return Invalid("{}", Divergent(divergence->where).message);
}

}  // namespace

absl::StatusOr<Cells> BuildAdaptive(const Density& density, const BuildTask& task) {
  return Build(nullptr, density, task);
}

absl::StatusOr<Cells> RefineAdaptive(const Cells& cells, const Density& density,
                                     const BuildTask& task) {
  constexpr uint64_t kFewestPerLeaf = 64;
  if (task.max_calls < kFewestPerLeaf * cells.tree.leaves()) {
    return Invalid("adapting these {} leaves further takes at least --max-calls {}",
                   cells.tree.leaves(), kFewestPerLeaf * cells.tree.leaves());
  }
  return Build(&cells, density, task);
}

}  // namespace foam
