// On a long, thin and curved ridge, climbs and Newton's method stall far below the top. Ascents go
// on from there.
#pragma once

#include <set>
#include <vector>

#include "core/adapt/find/climb/range.h"

namespace foam {

class Pursuit {
 public:
  // All must outlive it.
  Pursuit(Range& range, const Atlas& atlas, Budget& budget)
      : range_(range), atlas_(atlas), budget_(budget) {}

  // From the heaviest peaks, if they have not settled, for as long as it comes to far more mass.
  absl::Status ReachTop(uint64_t calls);

  // Once from each light peak that has not settled, since it may lie far down a hill of its own.
  // Returns what Range::Admit does.
  absl::StatusOr<size_t> RaiseLight(uint64_t calls);

 private:
  Summit StartAt(const Peak& peak) const;

  Range& range_;
  const Atlas& atlas_;
  Budget& budget_;
  std::set<std::vector<double>> raised_;
};

}  // namespace foam
