#pragma once

#include "core/space/density.h"

namespace foam {

// The share of a trial's time that goes into drawing from a shape, and not into the density. It
// comes from a model, so that a build is the same on every machine.
inline double DrawingShare(const Density& density) {
  constexpr double kSecondsPerAxis = 1e-8;
  constexpr double kUnknownCost = 1e-6;
  if (density.is_remote()) return 0;
  const double drawing = kSecondsPerAxis * static_cast<double>(density.dim());
  return drawing / (drawing + density.integrand()->cost().value_or(kUnknownCost));
}

}  // namespace foam
