// Finding where a density lives on ranges that are infinite or very wide.
#pragma once

#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "core/cells/build_task.h"
#include "core/space/density.h"

namespace foam {

struct Location {
  std::vector<Focus> foci;  // Empty, or one for each variable.
  std::vector<Seed> seeds;  // The heaviest modes.
  uint64_t calls = 0;
};

// Surveys the density with each wide variable laid out by decades, and puts that variable's focus
// on the peaks that matter. A finite range counts as wide only if `finite_too`. It makes no call if
// none is wide. Of `task` it reads the seed, the budget, the control and the hints, which are here
// in the user's coordinates.
absl::StatusOr<Location> Locate(const Density& density, bool finite_too, BuildTask task);

}  // namespace foam
