// A thin sheet on a broad background fills so little room that no point may meet it, and spreads
// over so many boxes that the hunt cannot weigh it. But most lines cross it, and most planes cross
// a thread, and on those the bounds leave it nowhere to hide.
#pragma once

#include "core/adapt/budget.h"
#include "core/cells/cells.h"

namespace foam {

// What counts as missed on a slice.
struct Sieve {
  double log_covered = 0;  // A factor on the envelope, below which the density is of no interest.
  double log_mass = 0;     // Of the density, as far as it is known.
};

// Halves lines and planes until the density's bounds are covered or tight, and evaluates at most
// `calls` points of the tight parts. Those stand for all such places in the domain. Half of the
// slices go through `trials`, which the envelope drew, and half through any point.
absl::StatusOr<Sample> Slice(const Cells& cells, const Points& trials, Sieve sieve, uint64_t calls,
                             Budget& budget);

}  // namespace foam
