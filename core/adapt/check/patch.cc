#include "core/adapt/check/patch.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/check/excess.h"
#include "core/adapt/mixture/combine.h"

namespace foam {

absl::StatusOr<Cells> Patch(Cells cells, const Findings& findings, uint64_t calls, Budget& budget) {
  FOAM_ASSIGN_OR_RETURN(const Explored explored,
                        ExploreExcess(cells, findings, calls / 3 * 2, budget));
  const Mixture& gaussians = explored.gaussians;
  if (gaussians.empty() || cells.sampler->roaming() / 2 + gaussians.chains.size() > kMostChains)
    return cells;
  // A small patch can afford to be generous.
  constexpr double kCheap = 0.003;
  const double found = std::exp(explored.log_excess - findings.log_mass);
  const double share = std::clamp(std::max(found, findings.missed.share), kCheap, 0.95);
  return Combine(cells, gaussians, share, findings.log_mass, calls / 3, budget);
}

}  // namespace foam
