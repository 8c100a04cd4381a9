#pragma once

#include <memory>

#include "core/integrand/integrand.h"

namespace foam {

// An observable times a density, over exp(log_unit). With `as_log` it is the logarithm of the size
// of that, which does not underflow and so leads a search further. Where the observable has no
// finite value, it is zero. With a `width`, the observable gets wide points, as in Density::width.
std::shared_ptr<const Integrand> Product(std::shared_ptr<const Integrand> observable,
                                         std::shared_ptr<const Integrand> density, double log_unit,
                                         bool as_log, std::optional<size_t> width = std::nullopt);

}  // namespace foam
