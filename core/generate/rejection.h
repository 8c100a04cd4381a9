#pragma once

#include <cstddef>

#include "core/base/points.h"

namespace foam {

// Von Neumann rejection in place. Trial i is kept unless
// ceiling * uniforms[i] > |weights[i]|. Kept trials move to the front of `points` and `weights`, in
// order, with weight max(|w| / ceiling, 1) and the sign of w. Returns their number.
size_t Reject(const double* uniforms, double ceiling, Points& points, double* weights);

}  // namespace foam
