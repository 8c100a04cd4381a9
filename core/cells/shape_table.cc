#include "core/cells/shape_table.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/simd/arrays.h"

namespace foam {

void ShapeTable::Add(const Shape& shape, const Box& box) {
  for (size_t k = 0; k < axes_.size(); ++k) {
    const auto& [knots, heights, shear] = shape[k];
    Axis& axis = axes_[k];
    axis.pieces.Add(knots, heights);
    axis.extents.push_back({box.low[k], box.high[k],
                            shear.empty() ? kNoShear : static_cast<uint32_t>(axis.shears.size())});
    axis.shears.insert(axis.shears.end(), shear.begin(), shear.end());
    axis.is_flat = axis.is_flat && knots.size() == 2 && heights[0] == heights[1] && shear.empty();
  }
}

void ShapeTable::FindWindows(size_t k, const uint32_t* shapes, const Points& points, size_t first,
                             size_t count, Windows& windows) const {
  const Axis& axis = axes_[k];
  windows.count = 0;
  if (axis.shears.empty()) return;
  size_t n = 0;
  for (uint32_t i = 0; i < count; ++i) {
    windows.point[n] = i;
    n += axis.extents[shapes[i]].first_shear != kNoShear ? 1 : 0;
  }
  uint32_t own[kTile];
  for (size_t w = 0; w < n; ++w) {
    const uint32_t i = windows.point[w];
    const Extent& extent = axis.extents[own[w] = shapes[i]];
    double shift = 0;
    for (size_t j = 0; j < k; ++j)
      shift += axis.shears[extent.first_shear + j] * points[j][first + i];
    windows.shift[w] = shift;
    windows.below[w] = extent.low - shift;
    windows.inside[w] = extent.high - shift;
  }
  if (n == 0) return;
  for (double* const ends : {windows.below, windows.inside}) {
    std::fill(ends + n, ends + Padded(n), 0.0);
    axis.pieces.Accumulate(own, n, ends);
  }
  for (size_t w = 0; w < n; ++w)
    windows.inside[w] = std::max(windows.inside[w] - windows.below[w], 0x1p-53);
  windows.count = n;
}

void ShapeTable::DrawFlat(const Axis& axis, const uint32_t* shapes, size_t n, double* x,
                          double* factors) {
  if (axis.extents.size() == 1) {
    const double low = axis.extents[0].low;
    const double high = axis.extents[0].high;
    arrays::Affine(x, n, high - low, low, low, high, x);
    arrays::Scale(factors, n, high - low);
    return;
  }
  for (size_t i = 0; i < n; ++i) {
    const Extent& extent = axis.extents[shapes[i]];
    x[i] = extent.low + x[i] * (extent.high - extent.low);
    factors[i] *= extent.high - extent.low;
  }
}

void ShapeTable::Draw(const uint32_t* shapes, Points& points, double* factors, size_t given) const {
  const size_t n = points.size();
  Windows windows;
  for (size_t k = given; k < axes_.size(); ++k) {
    const Axis& axis = axes_[k];
    double* const x = points[k];
    if (axis.is_flat) {
      DrawFlat(axis, shapes, n, x, factors);
      continue;
    }
    FindWindows(k, shapes, points, 0, n, windows);
    for (size_t w = 0; w < windows.count; ++w) {
      const uint32_t i = windows.point[w];
      x[i] = std::min(std::max(0.0, windows.below[w] + x[i] * windows.inside[w]), 1 - 0x1p-53);
      factors[i] *= windows.inside[w];
    }
    std::fill(x + n, x + Padded(n), 0.0);
    axis.pieces.Invert(shapes, n, x, factors);
    for (size_t w = 0; w < windows.count; ++w) {
      const uint32_t i = windows.point[w];
      const Extent& extent = axis.extents[shapes[i]];
      x[i] = std::min(std::max(x[i] + windows.shift[w], extent.low), extent.high);
    }
  }
}

void ShapeTable::LogDensity(const uint32_t* shapes, const Points& points, size_t first,
                            size_t count, double* out, size_t axes) const {
  Windows windows;
  double t[kTile], sums[kTile];
  std::fill_n(sums, Padded(count), 0.0);
  std::fill(t + count, t + Padded(count), 0.0);
  for (size_t k = 0; k < std::min(axes, axes_.size()); ++k) {
    std::copy_n(points[k] + first, count, t);
    FindWindows(k, shapes, points, first, count, windows);
    arrays::LogAbs(windows.inside, windows.count, windows.inside);
    for (size_t w = 0; w < windows.count; ++w) {
      t[windows.point[w]] -= windows.shift[w];
      sums[windows.point[w]] -= windows.inside[w];
    }
    axes_[k].pieces.AddLogDensity(shapes, count, t, sums);
  }
  std::copy_n(sums, count, out);
}

// A fit has few points where its profile is low, so it can be far off there.
std::vector<Gap> ShapeTable::Gaps(uint32_t shape) const {
  constexpr double kSeldom = 1e-2;
  constexpr double kNever = 1e-9;
  constexpr double kLogLow = 6;  // Below the top.
  std::vector<Gap> gaps;
  for (uint32_t k = 0; k < axes_.size(); ++k) {
    const std::span<const Pieces::Piece> pieces = axes_[k].pieces.Of(shape);
    const double top = std::ranges::max(pieces, {}, &Pieces::Piece::height).height;
    for (size_t i = 0; i < pieces.size(); ++i) {
      const Gap gap{k, pieces[i].before, std::min(pieces[i].after, 1.0)};
      const double middle =
          std::midpoint(pieces[i].height, pieces[std::min(i + 1, pieces.size() - 1)].height);
      if (gap.high - gap.low < kSeldom && gap.high - gap.low > kNever && middle < top - kLogLow)
        gaps.push_back(gap);
    }
  }
  return gaps;
}

size_t ShapeTable::Bytes() const {
  size_t bytes = 0;
  for (const Axis& axis : axes_) {
    bytes += axis.pieces.Bytes() + axis.extents.size() * sizeof(Extent) +
             axis.shears.size() * sizeof(double);
  }
  return bytes;
}

}  // namespace foam
