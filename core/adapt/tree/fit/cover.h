#pragma once

#include <span>

#include "core/adapt/sample.h"

namespace foam {

// How high a model q must be lifted to cover the known points. The ceiling c minimises
//   cost = c + kExcessPrice * (the mass above c q),
// so a point that stands far above the model makes it costly even where it does not lift it.
struct Cover {
  static constexpr double kExcessPrice = 200;

  double log_ceiling = kLogZero;
  double log_cost = kLogZero;
  size_t worst = 0;  // The point with the most mass above the ceiling.

  // `known` must hold no zeros.
  static Cover Of(const Sample& known, std::span<const double> log_density);
};

// Keeps at most `most` points: half that stand highest above the model, and half the latest.
void Forget(Sample& known, std::span<const double> log_density, size_t most);

}  // namespace foam
