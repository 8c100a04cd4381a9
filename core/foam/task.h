// From what the user chooses to what a build is given.
#pragma once

#include "core/foam/foam.h"

namespace foam {

// With the hints still in the coordinates of the domain's box.
absl::StatusOr<BuildTask> TaskFor(const Definition& definition, const Domain& domain,
                                  const BuildOptions& options);

// Adds the rules and the landmarks, and moves everything to the unit cube.
void FitToDomain(const Definition& definition, const Density& density, BuildTask& task);

}  // namespace foam
