#pragma once

#include <mutex>
#include <span>
#include <vector>

#include "core/integrand/domain.h"
#include "core/integrand/integrand.h"

namespace foam {

// Tells a NaN that stands for zero from one that is a mistake. Textbook forms such as
// exp(-x) / (1 + exp(-x))^2 give inf / inf far out. That counts as zero if, on the way out from the
// middle of the domain, the density has long since vanished and the NaNs begin with an overflow.
//
// A verdict takes up to 90 calls, and then holds for all that lies further out on that axis.
// Thread-safe.
class VanishedTails {
 public:
  // `point`, in the user's coordinates, is one where the integrand gives NaN.
  bool Hold(const Integrand& integrand, const Domain& domain, std::span<const double> point);

 private:
  std::mutex mutex_;
  std::vector<Interval> alive_;  // On each axis, what has not been found to be such a tail.
};

}  // namespace foam
