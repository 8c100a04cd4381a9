// Sharing an integration's points out among the channels. It never looks at the points themselves,
// which would bias the estimate.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/cells/sampler.h"
#include "core/integrate/stratum.h"

namespace foam {

// Even points in a replicate for each channel, which take at most `total` calls: powers of two, in
// which Sobol points are balanced. Most go by the standard deviation that the build expects
// (Neyman).
std::vector<uint32_t> Allocate(const Sampler& sampler, std::span<const Stratum> strata,
                               uint64_t total);

// The same for observables, which vary inside a channel even where the weight does not. So most go
// by mass. An observer cannot tell channels apart, so later rounds multiply all counts alike.
std::vector<uint32_t> AllocateToObserve(const Sampler& sampler, std::span<const Stratum> strata,
                                        uint64_t total);

}  // namespace foam
