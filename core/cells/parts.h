// The distribution of one axis of a chain, given the axes before it: a mixture of one logistic, for
// the tails, and some normals. Everything here works on kPass points, one in each vector lane.
#pragma once

#include <algorithm>
#include <cstddef>

namespace foam {

inline constexpr size_t kPass = 64;

// A network's outputs are rows of kPass values: each part's log share, mean and log width, and then
// a shift and a log scale for all of them. The first part is the logistic.
struct Outputs {
  size_t parts;
  size_t first_share;  // The parts before this have no row for their log share, which is 0.

  constexpr size_t ShareRow(size_t part) const { return part - first_share; }
  constexpr size_t MeanRow(size_t part) const { return ShareRow(parts) + part; }
  constexpr size_t WidthRow(size_t part) const { return MeanRow(parts) + part; }
  constexpr size_t ShiftRow() const { return WidthRow(parts); }
  constexpr size_t ScaleRow() const { return ShiftRow() + 1; }
  constexpr size_t size() const { return ScaleRow() + 1; }
};

// Their rows fill whole vectors.
inline constexpr Outputs kFewParts{5, 1}, kManyParts{10, 0};

// Keeps squares finite in single precision. NaN counts as far out.
inline float ToSingle(double x) { return static_cast<float>(std::min(1e9, std::max(x, -1e9))); }

// The mixtures of kPass points.
class Parts {
 public:
  Parts(Outputs layout, const float* outputs);

  // Turns `count` uniform numbers into draws. Point i's widths are multiplied by widenings[i].
  void Draw(const double* widenings, size_t count, double* z) const;

  // Adds the logarithm of the density at each z to `narrow`, and to `wide` that with all widths
  // multiplied by `widening`, times that factor.
  void AddLogDensities(const double* z, size_t count, double widening, double* narrow,
                       double* wide) const;

  // Only the first of those. Also writes its derivatives by the outputs, in their layout.
  void AddLogDensityAndSlopes(const double* z, size_t count, double* sums, float* slopes) const;

  struct Rows {
    alignas(64) float share[kManyParts.parts][kPass];
    float mean[kManyParts.parts][kPass];
    float sharpness[kManyParts.parts][kPass];  // 1 / width
    float log_height[kManyParts.parts][kPass];
    float shift[kPass];
    float scale[kPass];
    size_t parts;
  };

 private:
  Rows rows_;
};

}  // namespace foam
