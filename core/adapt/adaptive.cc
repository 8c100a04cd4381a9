// The auto build: a search for the mass, and then a proposal. Each folder answers one question:
//   search/, find/  Where is the mass?
//   mixture/        Which polynomial maps suit its modes?
//   fit/            Which shapes suit the points in a box?
//   grow/           Where should the tree be cut?
//   follow/         Which chains suit mass that boxes cannot follow?
//   audit/          What has been missed?
#include "core/adapt/adaptive.h"

#include <algorithm>

#include "core/adapt/audit/verdict.h"
#include "core/adapt/frugal.h"
#include "core/adapt/general.h"

namespace foam {
namespace {

absl::StatusOr<Cells> Propose(const Cells* parent, Found& found, Budget& budget) {
  if (budget.task().goal) return LearnForGoal(found, budget);
  const std::optional<uint64_t> cap = budget.task().shortcuts.learning_calls;
  if (!cap) return Learn(parent, found, budget);
  BuildTask task = budget.task();
  task.max_calls = *cap;
  task.seed = ~task.seed;
  return budget.Within(task, [&](Budget& own) { return Learn(parent, found, own); });
}

absl::StatusOr<Cells> Build(const Cells* parent, const Density& density, const BuildTask& task) {
  Budget budget(density, task);
  BuildTask search = task;
  search.max_calls = CallsForSearch(task, density.dim());
  const auto find = [](Budget& own) { return FindMass(UsualSurvey(own), own); };
  FOAM_ASSIGN_OR_RETURN(Found found, task.goal ? budget.Within(search, find) : find(budget));
  if (found.survey.known.size() + found.survey.peaks.size() == 0)
    return ZeroEverywhere(budget.used());
  // A fork's search adds to that of its parent.
  if (parent != nullptr && std::ranges::none_of(parent->report.warnings, IsShortSearch))
    std::erase_if(found.warnings, IsShortSearch);
  absl::StatusOr<Cells> cells = Propose(parent, found, budget);
  if (cells.ok()) cells->report.calls = budget.used();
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
