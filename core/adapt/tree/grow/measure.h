// Judging a leaf's model by points that had no say in it.
#pragma once

#include <optional>

#include "core/adapt/tree/fit/model.h"
#include "core/adapt/tree/grow/clues.h"

namespace foam {

struct Figures {
  double log_ceiling = kLogZero;   // The mass of the envelope.
  double log_integral = kLogZero;  // Of |f|.
  double log_waste = kLogZero;     // What cutting might gain.
  double uncovered = 0;            // The price of known mass above the ceiling, as a share of it.
  double mean_sign = 1;
  double spread = 0;  // As in Channel.
  double jump = 0;
  uint64_t fresh_points = 0;
  double effective_events = 0;
};

struct Measurement {
  Figures figures;
  std::optional<Cut> cut;  // The one that would gain most.
  Sample known;            // Of the old and the fresh points, those worth keeping.
};

Job<Measurement> Measure(const Model& model, const Clues& clues, Sample probes, size_t count,
                         const CutRules& rules, Allowance& allowance);

// The figures alone, with all of the allowance.
Job<Figures> Remeasure(const Model& model, const Clues& clues, Allowance& allowance);

}  // namespace foam
