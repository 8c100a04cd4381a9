// How a build shares its calls among the search, the fits and the run that it is for.
#pragma once

#include "core/adapt/search/search.h"

namespace foam {

inline constexpr Yield kOfGoodMap = {0.85, 0.5};
inline constexpr uint64_t kForChecks = 2000;      // The least for an audit and a ceiling.
inline constexpr uint64_t kWholeSearch = 25'000;  // Even starts. With fewer, a build warns.

inline constexpr size_t kMostForTree = 20;  // Dimensions, in which cuts still help.

// Whether its run would repay a tree.
bool IsLong(const Goal& goal);

// Whether a bound cuts into the Gaussian. Shapes then do better, as they end exactly there.
bool IsCut(const Laplace& laplace, const Domain& domain);
// It does in few dimensions, and on a box whose walls cut the mass.
bool SuitsTree(const Pool& pool, const Domain& domain);
bool ChoosesChannel(const Density& density);  // See Region.
bool SuitsMaps(const Density& density);

// Of the calls that are left, those that a run with this yield does not need. If it cannot reach
// its goal anyway, it gets half.
uint64_t Spare(uint64_t left, Yield yield, const BuildTask& task);

// Gives the task seeds from the starting draws, if there are any, or one by Pathfinder, if that may
// pay. It takes the calls off the task's budget.
absl::Status SeekSeed(const Density& density, const Points& draws, BuildTask& task);

// The part of the task's budget that the next search may count on.
uint64_t CallsForSearch(const BuildTask& task, size_t dim);
// On such a budget. A search is cut short only where that cannot spare a whole one.
SearchCalls UsualSearch(const Budget& budget);

}  // namespace foam
