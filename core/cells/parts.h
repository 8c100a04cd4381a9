// The distribution of one axis of a chain, given the axes before it: a mixture of one logistic, for
// the tails, and nine normals. Everything here works on kPass points, one in each vector lane.
#pragma once

#include <algorithm>
#include <cstddef>

namespace foam {

inline constexpr size_t kPass = 64;
inline constexpr size_t kParts = 10;  // The first is the logistic.

// A network's outputs are rows of kPass values: each part's log share, mean and log width, and then
// a shift and a log scale for all of them.
inline constexpr size_t kShareRows = 0;
inline constexpr size_t kMeanRows = kParts;
inline constexpr size_t kWidthRows = 2 * kParts;
inline constexpr size_t kShiftRow = 3 * kParts;
inline constexpr size_t kScaleRow = kShiftRow + 1;
inline constexpr size_t kOutputs = kScaleRow + 1;

// Keeps squares finite in single precision. NaN counts as far out.
inline float ToSingle(double x) { return static_cast<float>(std::min(1e9, std::max(x, -1e9))); }

// The mixtures of kPass points.
class Parts {
 public:
  explicit Parts(const float* outputs);

  // Turns `count` uniform numbers into draws. Point i's widths are multiplied by widenings[i].
  void Draw(const double* widenings, size_t count, double* z) const;

  // Adds the logarithm of the density at each z to `sums`, with all widths multiplied by
  // `widening`.
  void AddLogDensity(const double* z, size_t count, double widening, double* sums) const;

  // The same with no widening. Also writes the derivatives by the outputs, in their layout.
  void AddLogDensityAndSlopes(const double* z, size_t count, double* sums, float* slopes) const;

  struct Rows {
    alignas(64) float share[kParts][kPass];
    float mean[kParts][kPass];
    float sharpness[kParts][kPass];  // 1 / width
    float log_height[kParts][kPass];
    float shift[kPass];
    float scale[kPass];
  };

 private:
  Rows rows_;
};

}  // namespace foam
