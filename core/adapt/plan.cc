#include "core/adapt/plan.h"

#include <algorithm>

#include "core/adapt/mixture/maps.h"
#include "core/adapt/search/draws.h"
#include "core/adapt/search/pathfinder.h"
#include "core/space/region.h"

namespace foam {
namespace {

bool IsBox(const Domain& domain) {
  return std::ranges::all_of(domain.variables(),
                             [](const Variable& v) { return std::isfinite(v.high - v.low); });
}

}  // namespace

bool IsLong(const Goal& goal) { return goal.Trials(kOfGoodMap) > 1e5; }

bool IsCut(const Laplace& laplace, const Domain& domain) {
  constexpr double kFar = 4.5;  // Standard deviations.
  for (size_t k = 0; k < domain.dim(); ++k) {
    const Variable& variable = domain.variables()[k];
    const auto t = [&](double x) { return variable.log ? std::log(x) : x; };
    const double room =
        std::min(laplace.centre[k] - t(variable.low), t(variable.high) - laplace.centre[k]);
    if (room < kFar * laplace.basis.RowLength(k)) return true;
  }
  return false;
}

bool SuitsTree(const Pool& pool, const Domain& domain) {
  const Laplace* const top = pool.peaks.empty() ? nullptr : pool.peaks[0].laplace.get();
  return domain.dim() <= kFewDimensions ||
         (IsBox(domain) && domain.dim() <= kMostForTree && (top == nullptr || IsCut(*top, domain)));
}

bool ChoosesChannel(const Density& density) {
  return density.domain().region() && density.domain().region()->ChoosesChannel();
}

bool SuitsMaps(const Density& density) {
  const Region* region = density.domain().region().get();
  const auto is_integer = [](const Region::Axis& axis) { return axis.variable.integer; };
  return region == nullptr || (std::ranges::none_of(region->axes(), is_integer) &&
                               !region->ChoosesChannel() && density.domain().given() == 0);
}

uint64_t Spare(uint64_t left, Yield yield, const BuildTask& task) {
  constexpr double kMargin = 1.08;
  if (task.goal == kLongRun || task.suffices) return left;
  const double needed = kMargin * task.goal.Trials(yield) - static_cast<double>(task.run_calls);
  if (!(needed < static_cast<double>(left))) return left / 2;
  return left - static_cast<uint64_t>(std::max(needed, 0.0));
}

absl::Status SeekSeed(const Density& density, const Points& draws, BuildTask& task) {
  if (draws.size() > 0) {
    const uint64_t before = task.trace->calls();
    FOAM_ASSIGN_OR_RETURN(task.seeds, SeedsFromDraws(density, draws, task));
    task.max_calls -= task.trace->calls() - before;
    if (!task.seeds.empty()) return absl::OkStatus();
  }
  // Its mode is that of other coordinates, and would only mislead a tree.
  const size_t most_in_box = task.goal == kLongRun ? 12 : 8;
  const bool for_tree = density.dim() <= (IsBox(density.domain()) ? most_in_box : 2);
  if ((IsLong(task.goal) && for_tree) || task.tree_only || !SuitsMaps(density) ||
      !task.Uses(Mechanism::kPathfinder))
    return absl::OkStatus();
  BuildTask own = task;
  own.max_calls = Share(task.max_calls, task.goal == kLongRun ? 0.2 : 0.4);
  const uint64_t before = task.trace->calls();
  FOAM_ASSIGN_OR_RETURN(task.seeds, FollowPaths(density, own));
  task.max_calls -= task.trace->calls() - before;
  return absl::OkStatus();
}

uint64_t CallsForSearch(const BuildTask& task, size_t dim) {
  if (task.goal == kLongRun) return task.max_calls;
  const uint64_t spare = std::min(Spare(task.max_calls, kOfGoodMap, task), kDefaultMaxCalls);
  if (task.seeds.empty()) return std::max<uint64_t>(spare, 1);
  return std::max(spare - std::min(spare, UsualCallsForMap(dim) + kForChecks), spare / 10 + 1);
}

SearchCalls UsualSearch(const Budget& budget) {
  constexpr uint64_t kSmallSearch = 2000;
  const uint64_t left = budget.left();
  const bool is_whole = budget.task().goal != kLongRun || left >= 9 * kWholeSearch;
  const uint64_t starts =
      std::max(budget.Portion(0.03), std::min(is_whole ? kWholeSearch : kSmallSearch, left / 8));
  // Channels leave a plateau, on which climbs only wander.
  const uint64_t usual =
      ChoosesChannel(budget.density()) ? 2 * starts : std::max(4 * starts, budget.Portion(0.33));
  return {starts, usual, Share(left, 0.7) + 1};
}

}  // namespace foam
