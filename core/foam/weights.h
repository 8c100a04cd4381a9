#pragma once

#include "core/cells/cells.h"
#include "core/space/density.h"

namespace foam {

// Turns the raw values at trials into their weights. `envelopes` is what the sampler gave: their
// inverses or, if it works in those, their logarithms. The points serve only to name one whose
// weight is impossible.
absl::Status ToWeights(const Density& density, const Cells& cells, const Sampler& sampler,
                       const double* envelopes, const Points& unit, const Points& box,
                       double* weights);

}  // namespace foam
