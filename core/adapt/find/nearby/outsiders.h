// Telling places on a new hill from those in the bulk of a known one, whatever its form.
#pragma once

#include <span>
#include <vector>

#include "core/adapt/find/nearby/home.h"

namespace foam {

// The indices of the points that lie in no home's bulk, as far as straight ways show: they are far
// lower than the nearest, or a valley lies between. Takes a few calls for each high one.
absl::StatusOr<std::vector<uint32_t>> Outsiders(const Sample& points, std::span<const Home> homes,
                                                const Atlas& atlas, Budget& budget);

// As Ascend, but gives only the `most` heaviest ends that are outsiders. `homes` may be empty.
absl::StatusOr<std::vector<Peak>> AscendOutside(std::span<const Home> homes,
                                                std::span<const Summit> starts, size_t most,
                                                const Atlas& atlas, uint64_t calls, Budget& budget);

}  // namespace foam
