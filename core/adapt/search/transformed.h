// A density on other axes, which suit a search that does not know where the mass is.
#pragma once

#include <functional>
#include <memory>
#include <utility>

#include "core/space/density.h"

namespace foam {

// Gives the user's x and the logarithm of |dx/du|.
using AxisTransform = std::function<std::pair<double, double>(size_t axis, double u)>;

// The logarithm of |f| times the Jacobian. So far out a sound formula may overflow, so bad values
// count as zero. The transforms must rise.
std::shared_ptr<const Integrand> Transformed(const Density& density, AxisTransform transform);

}  // namespace foam
