// A build for a goal. It tries the cheapest proposal first, and a costlier one only while the run
// would waste more calls than that takes. The costs rise steeply, so those before the last add
// little.
#pragma once

#include "core/adapt/stages.h"

namespace foam {

// Gives the task its seed, if it has a goal and that may pay, and takes the calls off its budget.
absl::Status SeekSeed(const Density& density, BuildTask& task);

// The part of the task's budget that the next search may count on. Without a goal that is all.
uint64_t CallsForSearch(const BuildTask& task, size_t dim);

absl::StatusOr<Cells> LearnForGoal(Found& found, Budget& budget);

}  // namespace foam
