#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "core/integrand/integrand.h"

namespace foam {

// The same function, whose axis k is axis order[k] of `integrand`. Further axes stay at the end.
std::shared_ptr<const Integrand> Reordered(std::shared_ptr<const Integrand> integrand,
                                           std::vector<uint32_t> order);

// Moves axis k of the points to axis order[k].
Points InFirstOrder(const Points& points, std::span<const uint32_t> order);

}  // namespace foam
