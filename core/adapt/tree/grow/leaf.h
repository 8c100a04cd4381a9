// One leaf of a growing tree, and the steps that make a new one of an old one.
#pragma once

#include <optional>

#include "core/adapt/tree/grow/measure.h"

namespace foam {

struct Leaf {
  Model model;
  Clues clues;
  Figures figures;
  std::optional<Cut> cut;

  // What one side of a cut starts from.
  Leaf Half(Cut at, bool upper) const;
  // How many points it takes to measure it.
  size_t FreshPoints(double effort) const;
};

// Probes the leaf, improves its model and measures it. See Learn for `first`.
Job<Leaf> Explore(Leaf leaf, bool first, const Budget& budget, Allowance& allowance,
                  double haste = 0);

// Only measures it again, as after it has gained clues.
Job<Leaf> Review(Leaf leaf, const Budget& budget, Allowance& allowance);

// The last measurement, with all of the allowance. It drops the clues.
Job<Leaf> Settle(Leaf leaf, Allowance& allowance);

}  // namespace foam
