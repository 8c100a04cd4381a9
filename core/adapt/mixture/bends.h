// Fitting a frame with bends to points.
#pragma once

#include <optional>

#include "core/adapt/mixture/moments.h"

namespace foam {

struct FrameFit {
  Frame frame;
  double log_likelihood;  // Per point, in the chart, of a standard normal in the frame.
};

// Regresses each axis on the ones before it: its place on their products of up to two, and the
// logarithm of its width on themselves. That holds a parabolic ridge or a funnel exactly, and so
// reaches ends that no point has. Only terms that the points call for are kept. The axes are the
// chart's own or a turned set, in the order that fits best. It leads with the `given` ones.
std::optional<FrameFit> FitFrame(const Cloud& cloud, size_t given = 0);

}  // namespace foam
