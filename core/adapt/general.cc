#include "core/adapt/general.h"

#include "core/adapt/combine.h"
#include "core/adapt/follow/follow.h"

namespace foam {
namespace {

constexpr double kFirstLeavesShare = 0.15;  // Of the budget.

// With its first leaves. In many dimensions, those already show how it will do.
double YoungTreeShare(size_t dim) { return dim <= 4 ? 0.2 : 0.07; }

}  // namespace

absl::StatusOr<Cells> Learn(const Cells* parent, Found& found, Budget& budget) {
  Survey& survey = found.survey;
  if (parent == nullptr) {
    FOAM_ASSIGN_OR_RETURN(std::optional<Audited> exact, TryGaussians(survey, budget));
    if (exact) return Conclude(*std::move(exact), found, CalibrationTrials(budget), budget);
  }

  // A young tree, which is all that an easy density needs.
  budget.Begin("tree");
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
    budget.Begin("training");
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

}  // namespace foam
