// Taking an auto foam's cells over for another density, without changing them.
#include <algorithm>

#include "core/adapt/adaptive.h"
#include "core/adapt/check/verdict.h"
#include "core/adapt/steps.h"
#include "core/cells/chained_sampler.h"

namespace foam {

absl::StatusOr<Cells> Recalibrate(Cells cells, const Density& density, const BuildTask& task) {
  constexpr uint64_t kMostCalls = 16384;
  constexpr float kLeastSpread = 0.2F;
  BuildTask brief = task;
  brief.max_calls = std::min(task.max_calls, kMostCalls);
  const uint64_t quarter = brief.max_calls / 4;
  Budget budget(density, brief);
  Pool pool;
  if (quarter > 0) {
    FOAM_ASSIGN_OR_RETURN(pool, FindMass({quarter / 2, quarter * 3 / 2, quarter * 3 / 2}, budget));
  }
  // So short a survey says nothing new of how well the density was explored.
  pool.warnings = cells.report.warnings;
  std::erase_if(pool.warnings, std::not_fn(DoubtsTheSearch));

  // What the build saw of the weights' spread does not hold for this density.
  Ingredients parts = Ingredients::Of(*cells.sampler);
  for (Channel& channel : parts.channels) channel.spread = std::max(channel.spread, kLeastSpread);
  cells.sampler = std::move(parts).MakeSampler(cells.tree);
  cells.report.other_density = true;

  const uint64_t spare = budget.left() - std::min(budget.left(), quarter);
  budget.Begin("audit");
  FOAM_ASSIGN_OR_RETURN(Findings findings, Audit(cells, pool, spare * 2 / 3, budget));
  FOAM_ASSIGN_OR_RETURN(
      cells, Conclude({std::move(cells), std::move(findings)}, pool, budget.left(), budget));
  cells.report.calls = budget.used();
  return cells;
}

}  // namespace foam
