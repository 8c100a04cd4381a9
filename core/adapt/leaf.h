// One leaf of a foam that the auto method is growing.
#pragma once

#include <optional>
#include <vector>

#include "core/adapt/model.h"
#include "core/adapt/peaks.h"

namespace foam {

struct Leaf {
  Model model;
  Sample known;  // The points that matter most, of all that were ever evaluated in it. No zeros.
  std::vector<Peak> peaks;
  Sample spills;   // Points in slivers that its other points missed. They count as probes.
  Sample outside;  // The highest known points near it.
  double log_parent = kLogZero;  // The mass of the envelope that it was cut from.
  double log_nearby = kLogZero;  // The density next door, which a leaf that looks empty may hide.

  bool walls_checked = false;  // See FindCrossings.

  // From Measure:
  double log_ceiling = kLogZero;   // The mass of the envelope.
  double log_integral = kLogZero;  // Of |f|.
  double log_waste = kLogZero;     // What cutting might gain.
  double uncovered = 0;            // The price of known mass above the ceiling, as a share of it.
  double mean_sign = 1;
  double spread = 0;  // As in Channel.
  double jump = 0;
  uint64_t fresh_points = 0;
  double effective_events = 0;
  std::optional<Cut> cut;

  // What one side of a cut starts from.
  Leaf Half(Cut at, bool upper) const;
};

// Nobody knows how much of its leaf a probe stands for. This much makes a high one worth a cut or
// two.
inline constexpr double kProbeShare = 5e-4;

// Evaluates the density on the leaf's surface, and adds what it finds to the known points.
absl::StatusOr<Sample> Probe(Leaf& leaf, Allowance& allowance);

// Improves the leaf's model, with new points. A `first` leaf, which inherits nothing, takes many
// rounds and tries mixtures of its peaks. `effort` multiplies the number of points.
absl::Status Learn(Leaf& leaf, bool first, double effort, Allowance& allowance);

// Finds the leaf's figures from `count` points that had no say in its model, and plans its cut.
absl::Status Measure(Leaf& leaf, size_t count, Sample probes, Allowance& allowance);

// The last measurement, with all of the allowance. A leaf whose model leaves known mass uncovered
// first gets a flat shape beside it.
absl::Status Remeasure(Leaf& leaf, Allowance& allowance);

// The share of wasted trials below which more calls would gain nothing worth having.
inline double WasteGoal(size_t dim) { return 0.0008 + 0.0007 * static_cast<double>(dim); }

// How much slower the model is to sample than a single separable shape, as the share of efficiency
// that would be worth giving up to avoid it.
double Slowness(const Model& model);

}  // namespace foam
