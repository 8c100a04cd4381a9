// Fits of a triangular map by natural gradients (Amari, 1998). Its Fisher information has a block
// for each axis, so a step takes time in proportion to the terms.
#pragma once

#include "core/adapt/budget.h"
#include "core/adapt/mixture/gauss_newton.h"
#include "core/cells/chart.h"

namespace foam {

// Against a fit to values, which takes fewer calls for few factors, but their square in time.
bool SuitsGradients(size_t factors, const Budget& budget);

// Variational inference, with the path derivative of Roeder, Wu and Duvenaud (2017), which has no
// noise at an exact fit. Each call of a gradient gives a number for every axis, so a few hundred
// for each step do in any dimension. A density without one is taken by differences. It goes on
// until it has settled, or has used the calls. A `fixed` axis stays as it is.
absl::StatusOr<Frame> FitByGradients(Frame map, const Chart& chart, uint64_t calls, Budget& budget,
                                     size_t fixed = SIZE_MAX);

// The cross-entropy method: the most likely map for the weighted points. Unlike the other fits it
// sees a hard cut, but it needs ten times the points.
Frame FitToMass(Frame map, const Values& values);

}  // namespace foam
