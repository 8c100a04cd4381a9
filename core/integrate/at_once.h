// Integrating a density for which no foam is wanted otherwise.
#pragma once

#include "core/integrate/integrate.h"

namespace foam {

struct AtOnce {
  Foam foam;          // The last that was built.
  Estimate estimate;  // Its calls include those of every build.
};

// Unless the definition sets max_calls, it builds only as far as the tolerance needs. It searches
// as widely as a default build, unless a formula's bounds make that needless. options.max_calls
// caps the builds too, which get at most half. `observables_for` may be empty.
absl::StatusOr<AtOnce> BuildAndIntegrate(const Definition& definition,
                                         const std::shared_ptr<const Integrand>& integrand,
                                         const IntegrateOptions& options,
                                         const ObservablesFor& observables_for = {},
                                         const BuildOptions& build = {});

}  // namespace foam
