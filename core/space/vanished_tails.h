#pragma once

#include <mutex>
#include <span>
#include <vector>

#include "core/integrand/integrand.h"
#include "core/space/domain.h"

namespace foam {

// Tells a NaN or an infinity that stands for zero from one that is a mistake. Textbook forms give
// them far out, where a number overflows, as in exp(-x) / (1 + exp(-x))^2, or a width underflows to
// 0. They count as zero if, on the way out from the middle of the domain, the density has long
// since vanished. If it was zero all the way, they must also begin with an overflow.
//
// A verdict takes up to 140 calls, and then holds for all that lies further out on that axis.
// Thread-safe.
class VanishedTails {
 public:
  // `point`, in the user's coordinates, is one where the integrand gives such a value.
  bool Hold(const Integrand& integrand, const Domain& domain, std::span<const double> point);

 private:
  std::mutex mutex_;
  std::vector<Interval> alive_;  // On each axis, what has not been found to be such a tail.
};

}  // namespace foam
