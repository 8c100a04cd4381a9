// From what the user chooses to what a build is given.
#pragma once

#include "core/cells/build_task.h"
#include "core/foam/foam.h"

namespace foam {

// With the hints still in the coordinates of the domain's box.
absl::StatusOr<BuildTask> TaskFor(const Definition& definition, const Domain& domain,
                                  const BuildOptions& options);

// For a build from nothing: its goal, and how it shares a cap with its run.
void SetGoal(const Definition& definition, const BuildOptions& options, BuildTask& task);
// Adds the rules and the landmarks, and moves everything to the unit cube.
void FitToDomain(const Definition& definition, const Density& density, BuildTask& task);

}  // namespace foam
