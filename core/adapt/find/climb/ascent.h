// Going uphill by the quasi-Newton method of Broyden, Fletcher, Goldfarb and Shanno, from the true
// curvature at the start. A climb's long steps often land on a higher hill nearby. An ascent mostly
// keeps to its own, reaches the top of a Gaussian in one step, and follows a curved ridge cheaply.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "core/adapt/budget.h"
#include "core/adapt/find/climb/atlas.h"

namespace foam {

// A place, with steps that suit it. Its mass is good only for comparing it with others.
struct Foothold {
  Summit at;
  double log_height = kLogZero;
};

using IsKnown = std::function<bool(const std::vector<double>& place, double log_f)>;

// Ascends from the starts in their order, while the calls last. Their bases must be short. One that
// comes to a known place ends there. Each of the others gives the heaviest place on its way. The
// distinct ones are returned, heaviest first.
absl::StatusOr<std::vector<Foothold>> Ascend(std::span<const Summit> starts,
                                             const IsKnown& is_known, const Atlas& atlas,
                                             uint64_t calls, Budget& budget);

}  // namespace foam
