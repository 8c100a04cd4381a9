// One step of EM for the marginal of a coordinate, whose limits differ from point to point.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/space/particles/marginal.h"

namespace foam {

// Tilted weights overshoot, so a step goes only this far, in the logarithm.
inline constexpr double kStepOfEm = 2.0 / 3;

struct Row {
  uint32_t index;
  double weight;
};

// A few thousand that stand for all. `offset` is uniform in [0, 1).
std::vector<Row> RowsToFit(std::span<const double> weights, double offset, size_t most = 2500);

// Changes it only where the points differ from it by more than chance. Those stretches are found by
// binary segmentation (Scott and Knott, 1974), so a cut or a narrow peak gets one of its own.
particles::Marginal Refit(const particles::Marginal& marginal, std::span<const Row> rows,
                          const double* x, const double* low, const double* high);

}  // namespace foam
