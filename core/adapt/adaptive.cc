// The auto build, stage by stage. Each folder answers one question:
//   find/    Where is the mass?
//   fit/     Which shapes suit the points in a box?
//   grow/    Where should the tree be cut?
//   follow/  Which chains suit mass that boxes cannot follow?
//   audit/   What has been missed?
#include "core/adapt/adaptive.h"

#include <algorithm>

#include "core/adapt/combine.h"
#include "core/adapt/follow/follow.h"
#include "core/adapt/stages.h"

namespace foam {
namespace {

// Shares of the budget.
constexpr double kSurveyShare = 0.06;
constexpr double kManyPeaksShare = 0.25;
constexpr double kEmptyShare = 0.7;
constexpr double kFirstLeavesShare = 0.15;
constexpr uint64_t kSmallSurvey = 4000;

// With its first leaves. In many dimensions, those already show how it will do.
double YoungTreeShare(size_t dim) { return dim <= 4 ? 0.2 : 0.07; }

absl::StatusOr<Cells> Learn(const Cells* parent, Found& found, Budget& budget) {
  Survey& survey = found.survey;
  if (parent == nullptr) {
    FOAM_ASSIGN_OR_RETURN(std::optional<Audited> exact, TryGaussians(survey, budget));
    if (exact) return Conclude(*std::move(exact), found, CalibrationTrials(budget), budget);
  }

  // A young tree, which is all that an easy density needs.
  const uint64_t after_youth = budget.left() - budget.Portion(YoungTreeShare(budget.dim()));
  FOAM_ASSIGN_OR_RETURN(Tree tree, parent != nullptr
                                       ? Tree::Replant(*parent, survey.known, survey.peaks, budget)
                                       : Tree::Plant(survey.known, survey.peaks,
                                                     budget.Portion(kFirstLeavesShare), budget));
  FOAM_ASSIGN_OR_RETURN(const bool grown, tree.Grow(after_youth));
  FOAM_ASSIGN_OR_RETURN(Audited best, Check(tree.Draft(), survey, budget));
  if (budget.task().shortcuts.rough && best.IsFair())
    return Conclude(std::move(best), found, CalibrationTrials(budget), budget);

  // If it is poor or misses mass, chains get a try. The rest of the calls go to the better.
  const Mixture inherited = parent != nullptr ? MixtureOf(*parent) : Mixture();
  FOAM_ASSIGN_OR_RETURN(Rival rival, FindRival(best, survey, inherited, budget));
  if (Overtakes(rival, best)) {
    FOAM_ASSIGN_OR_RETURN(rival, Perfect(std::move(rival), survey.peaks, Reserve(budget), budget));
  } else {
    FOAM_ASSIGN_OR_RETURN(best, GrowOut(std::move(tree), grown, std::move(best), survey, budget));
  }
  if (!best.Beats(rival)) {
    FOAM_ASSIGN_OR_RETURN(best, Adopt(rival, best.cells, survey, budget));
  }

  // What the audit still finds is patched. What remains goes into the errors, or a warning.
  FOAM_ASSIGN_OR_RETURN(best, Repair(std::move(best), survey, budget));
  return Conclude(std::move(best), found, CalibrationTrials(budget), budget);
}

// Each stage takes its share of a budget, so this one gets a budget of its own.
absl::StatusOr<Cells> LearnWithin(uint64_t calls, const Cells* parent, Found& found,
                                  Budget& spent) {
  BuildTask task = spent.task();
  task.max_calls = std::min(calls, spent.left());
  task.seed = ~task.seed;
  Budget budget(spent.density(), task);
  FOAM_ASSIGN_OR_RETURN(Cells cells, Learn(parent, found, budget));
  cells.report.calls += spent.used();
  return cells;
}

absl::StatusOr<Cells> Build(const Cells* parent, const Density& density, const BuildTask& task) {
  Budget budget(density, task);
  const uint64_t usual =
      std::max(budget.Portion(kSurveyShare), std::min(kSmallSurvey, budget.left() / 4));
  const SurveyCalls calls{usual, std::max(usual, budget.Portion(kManyPeaksShare)),
                          std::max<uint64_t>(Share(task.max_calls, kEmptyShare), 1), 3 * usual / 2};
  FOAM_ASSIGN_OR_RETURN(Found found, FindMass(calls, budget));
  if (found.survey.known.size() + found.survey.peaks.size() == 0)
    return ZeroEverywhere(budget.used());
  const std::optional<uint64_t> cap = task.shortcuts.learning_calls;
  absl::StatusOr<Cells> cells =
      cap ? LearnWithin(*cap, parent, found, budget) : Learn(parent, found, budget);
  // Cells that close in on a divergence end by overflowing, which is not the cause.
  const auto divergence = std::ranges::find(found.singularities, true, &Singularity::diverges);
  if (!IsBadValue(cells.status()) || divergence == found.singularities.end()) return cells;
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
