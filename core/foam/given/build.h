#pragma once

#include "core/foam/foam.h"

namespace foam {

// The usual build, on the density times a tilt. Slices through its envelope then show whether it
// serves all given values. If it does not, they give a better tilt, and it is built again.
absl::StatusOr<Foam> BuildGiven(Definition definition, std::shared_ptr<const Integrand> integrand,
                                const BuildOptions& options);

}  // namespace foam
