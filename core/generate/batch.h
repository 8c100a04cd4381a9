#pragma once

#include <compare>
#include <cstdint>
#include <span>
#include <vector>

#include "core/stats/tally.h"

namespace foam {

enum class Weighting {
  kWeighted,    // Every trial is an event.
  kUnweighted,  // Rejection. An event above the ceiling keeps its excess as weight.
  kUnit,        // Rejection. An event above the ceiling is repeated, on average that many times.
};

// A place in a series.
struct Position {
  uint64_t trial = 0;   // The next trial.
  uint64_t copies = 0;  // How many copies of it kUnit has already given. If any, it is tallied.

  auto operator<=>(const Position&) const = default;  // NOLINT(modernize-use-nullptr)
};

// Events, in the user's coordinates, and the trials behind them.
struct Batch {
  // One for each variable, then the density's outputs, and then the selection's.
  std::vector<std::vector<double>> columns;
  std::vector<double> weights;
  Tally tally;
  Position end;
  uint64_t calls = 0;  // Of the density. A few may have been for trials beyond the end.

  size_t size() const { return weights.size(); }
};

}  // namespace foam
