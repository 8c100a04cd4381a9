#pragma once

#include "core/integrand/registry.h"

namespace foam {

// Adds the built-in test densities, which exist in any dimension: camel, and Genz's six families.
void AddFamilies(Registry& registry);

}  // namespace foam
