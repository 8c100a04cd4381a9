// The hunt for peaks that no point has met, by bounds on the density over boxes.
#pragma once

#include <functional>
#include <vector>

#include "core/adapt/budget.h"
#include "core/cells/cells.h"

namespace foam {

// A box in which to hunt, and how much of the density is accounted for in any part of it.
struct Ground {
  std::vector<Interval> box;
  std::function<double(std::span<const Interval>)> log_covered;  // Empty if none is.
};

struct Branched {
  Sample points;  // From the likeliest boxes, with no zeros. They stand for no volume.
  Search search = Search::kPoints;
};

// How many times one search may bound the density.
int64_t BoundsFor(const Budget& budget);
// Whether bounds on a logarithm say about all that a point would.
bool AreTight(Interval log_f);
size_t WidestSide(std::span<const Interval> box);
// Whether the digits allow it.
bool CanHalve(std::span<const Interval> box);

// Dives from box to box, always into the half with the higher bound, until the density is known
// there to within a small factor. A box is dropped if its bound is covered, or if what it could
// hold is nothing against `log_mass`. Takes about `bounds` bounds, and at most `calls` calls in one
// batch.
absl::StatusOr<Branched> BranchAndBound(std::vector<Ground> grounds, double log_mass,
                                        int64_t bounds, uint64_t calls, Budget& budget);

// The density at the tops of those of its terms that are sharply peaked, with no zeros. The terms
// share the `bounds`.
absl::StatusOr<Sample> BranchOnTerms(int64_t bounds, uint64_t calls, Budget& budget);

}  // namespace foam
