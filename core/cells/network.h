// The small networks of a chain: one for each axis, which turns the axes before it into the
// parameters of a mixture (see parts.h). They work in single precision. That costs no exactness,
// because draws and densities use the same parameters, whatever their rounding.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "core/base/points.h"
#include "core/cells/frame.h"
#include "core/cells/parts.h"

namespace foam {

// Two hidden layers, each of which also sees the inputs. So does the output layer.
struct Network {
  static constexpr size_t kWidthStep = 16;  // The width is a multiple of this,
  static constexpr size_t kWidest = 128;    // up to this.

  static constexpr size_t kInputs = 3;  // From each earlier axis: z, w and the square of w.

  size_t dim = 0;
  size_t width = 0;
  Aligned<float> weights;

  Outputs outputs() const { return width == kWidthStep ? kFewParts : kManyParts; }

  // The values of a pass lie in rows of kPass points: the first hidden layer, a row of ones, the
  // inputs from each earlier axis, the second hidden layer, and the outputs. A layer reads a run of
  // rows, and has one weight for each row that it reads and each that it writes, in that order.
  struct Layer {
    size_t first_in, ins;
    size_t first_out, outs;
    size_t first_weight;
  };
  // The three layers of axis k.
  std::array<Layer, 3> LayersOf(size_t k) const;
  size_t Size() const;  // The number of weights that `dim` and `width` call for.
  size_t Rows() const { return 2 * width + 1 + kInputs * (dim - 1) + outputs().size(); }

  // The input rows that axis j adds, from `count` <= kPass of the points, starting at `first`.
  static void Inputs(const Frame::Standard& points, size_t j, size_t first, size_t count,
                     float* rows);

  // Runs axis k's layers in `rows`, and returns its mixtures. `inputs` holds the rows of the
  // earlier axes. `slopes`, if not null, gets the slope of each hidden unit, in the same places as
  // `rows`.
  Parts Run(size_t k, const float* inputs, float* rows, float* slopes) const;
};

}  // namespace foam
