#include "core/cells/shape_table.h"

#include <bit>
#include <cmath>

#include "core/simd/arrays.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/cells/shape_table.cc"
#include <hwy/foreach_target.h>

#include "core/simd/vector-inl.h"

HWY_BEFORE_NAMESPACE();
namespace foam::HWY_NAMESPACE {
namespace {

// Turns each probability x into the place in its piece where that much lies below. `pieces` holds
// the four numbers of each one's ShapeTable::Piece.
void Invert(size_t n, const double* pieces, double* x, double* factors) {
  // Short loops let the processor work on several vectors at once.
  alignas(64) double growths[kTile], scales[kTile];
  for (size_t i = 0; i < n; i += kN) {
    V before, start, inverse_slope, rate;
    hn::LoadInterleaved4(kD, pieces + 4 * i, before, start, inverse_slope, rate);
    const V z = hn::Max(rate * (Load(x + i) - before), Splat(0x1p-53 - 1));
    const V growth = Splat(1) + z;
    const V inverse = Splat(1) / growth;
    Store(Load(factors + i) * (rate * inverse_slope * inverse), factors + i);
    // log(1 + z) is log(growth), and what rounding the sum has lost.
    Store(start + inverse_slope * ((z - (growth - Splat(1))) * inverse), x + i);
    Store(growth, growths + i);
    Store(inverse_slope, scales + i);
  }
  for (size_t i = 0; i < n; i += kN)
    Store(Load(x + i) + Load(scales + i) * QuickLog(Load(growths + i)), x + i);
}

// Adds the probability `flat` (e^rise - 1) / rise of the first part of a piece.
void Accumulate(size_t n, const double* flat, const double* rise, double* cumulative) {
  for (size_t i = 0; i < n; i += kN) {
    const V z = Load(rise + i);
    const V series = Splat(1) + z * (Splat(1. / 2) + z * (Splat(1. / 6) + z * Splat(1. / 24)));
    const auto gentle = hn::Abs(z) < Splat(1e-3);
    const V ratio =
        hn::AllTrue(kD, gentle) ? series : hn::IfThenElse(gentle, series, (Exp(z) - Splat(1)) / z);
    Store(Load(cumulative + i) + Load(flat + i) * ratio, cumulative + i);
  }
}

}  // namespace
}  // namespace foam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace foam {

HWY_EXPORT(Invert);
HWY_EXPORT(Accumulate);

namespace {

template <typename... Arrays>
void ClearPadding(size_t n, Arrays*... arrays) {
  (std::fill(arrays + n, arrays + Padded(n), Arrays{}), ...);
}

}  // namespace

// A t below the first knot is there only by rounding.
inline uint32_t ShapeTable::StepOf(const Extent& extent, double t) {
  return static_cast<int>(
      std::min(extent.last_step, std::abs(t - extent.first_knot) * extent.steps_per_length));
}

void ShapeTable::Add(const Shape& shape, const Box& box) {
  for (size_t k = 0; k < axes_.size(); ++k) {
    const auto& [knots, heights, shear] = shape[k];
    const size_t count = shape[k].pieces();
    Axis& axis = axes_[k];
    const size_t guides = count == 1 ? 1 : std::bit_ceil(16 * count);
    const size_t first = axis.pieces.size();
    axis.entries.push_back({static_cast<uint32_t>(first), static_cast<uint32_t>(axis.guides.size()),
                            static_cast<double>(guides)});
    axis.extents.push_back({static_cast<uint32_t>(count),
                            shear.empty() ? kNoShear : static_cast<uint32_t>(axis.shears.size()),
                            box.low[k], box.high[k], knots[0],
                            static_cast<double>(guides) / (knots[count] - knots[0]),
                            static_cast<double>(guides - 1)});
    axis.shears.insert(axis.shears.end(), shear.begin(), shear.end());
    axis.is_flat = axis.is_flat && count == 1 && heights[0] == heights[1] && shear.empty();

    const double top = std::ranges::max(heights);
    double values[kMostPieces + 1];
    double below[kMostPieces + 1];
    below[0] = 0;
    for (size_t i = 0; i <= count; ++i)
      values[i] = heights[i] == top ? 1 : arrays::PortableExp(heights[i] - top);
    for (size_t i = 0; i < count; ++i) {
      const double z = heights[i + 1] - heights[i];
      const double mean = std::abs(z) < 1e-3
                              ? values[i] * (1 + z * (1. / 2 + z * (1. / 6 + z / 24)))
                              : (values[i + 1] - values[i]) / z;
      below[i + 1] = below[i] + mean * (knots[i + 1] - knots[i]);
    }
    const double total = below[count];
    const double log_total = arrays::PortableLog(total);
    for (size_t i = 0; i < count; ++i) {
      const double rise = heights[i + 1] - heights[i];
      const double slope = (std::abs(rise) < 1e-20 ? 1e-20 : rise) / (knots[i + 1] - knots[i]);
      axis.pieces.push_back({below[i] / total, knots[i], 1 / slope, slope * total / values[i]});
      axis.lines.push_back({heights[i] - top - log_total, slope, values[i] / total});
    }
    axis.pieces.push_back({.before = 2, .start = NAN});
    axis.lines.emplace_back();
    uint8_t piece = 0;
    for (size_t step = 0; step < guides; ++step) {
      while (axis.pieces[first + piece + 1].before * static_cast<double>(guides) <=
             static_cast<double>(step))
        ++piece;
      axis.guides.push_back(piece);
    }
    piece = 0;
    for (size_t step = 0; step < guides; ++step) {
      while (piece + 1U < count && StepOf(axis.extents.back(), knots[piece + 1]) < step) ++piece;
      axis.places.push_back(piece);
    }
  }
}

// Each loop is a short chain of lookups, so the processor can work on many points at once.
void ShapeTable::PiecesAt(const Axis& axis, const uint32_t* shapes, size_t n, const double* t,
                          uint32_t* found) {
  const Entry* const entries = axis.entries.data();
  const Extent* const extents = axis.extents.data();
  const Piece* const pieces = axis.pieces.data();
  const uint8_t* const places = axis.places.data();
  for (size_t i = 0; i < n; ++i) found[i] = StepOf(extents[shapes[i]], t[i]);
  for (size_t i = 0; i < n; ++i)
    found[i] = entries[shapes[i]].first_piece + places[entries[shapes[i]].first_guide + found[i]];
  for (size_t i = 0; i < n; ++i) found[i] += pieces[found[i] + 1].start <= t[i] ? 1 : 0;
  for (size_t i = 0; i < n; ++i) {
    if (!(pieces[found[i] + 1].start <= t[i])) continue;
    // Many knots crowd into this step.
    for (uint32_t left = entries[shapes[i]].first_piece + extents[shapes[i]].pieces - found[i];
         left > 1; left -= left / 2) {
      found[i] += pieces[found[i] + left / 2].start <= t[i] ? left / 2 : 0;
    }
  }
}

void ShapeTable::FindWindows(size_t k, const uint32_t* shapes, const Points& points, size_t first,
                             size_t count, Windows& windows) const {
  const Axis& axis = axes_[k];
  windows.count = 0;
  if (axis.shears.empty()) return;
  size_t n = 0;
  for (uint32_t i = 0; i < count; ++i) {
    if (axis.extents[shapes[i]].first_shear != kNoShear) windows.point[n++] = i;
  }
  uint32_t own[kTile], found[kTile];
  double ends[2][kTile], rise[kTile];
  for (size_t w = 0; w < n; ++w) {
    const uint32_t i = windows.point[w];
    const Extent& extent = axis.extents[own[w] = shapes[i]];
    double shift = 0;
    for (size_t j = 0; j < k; ++j)
      shift += axis.shears[extent.first_shear + j] * points[j][first + i];
    windows.shift[w] = shift;
    ends[0][w] = extent.low - shift;
    ends[1][w] = extent.high - shift;
  }
  for (const auto& [t, cumulative] :
       {std::pair(ends[0], windows.below), {ends[1], windows.inside}}) {
    PiecesAt(axis, own, n, t, found);
    double* const flat = t;
    for (size_t w = 0; w < n; ++w) {
      const double distance = t[w] - axis.pieces[found[w]].start;
      cumulative[w] = axis.pieces[found[w]].before;
      flat[w] = distance * axis.lines[found[w]].density;
      rise[w] = distance * axis.lines[found[w]].slope;
    }
    ClearPadding(n, flat, rise, cumulative);
    HWY_DYNAMIC_DISPATCH(Accumulate)(n, flat, rise, cumulative);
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

void ShapeTable::FindPieces(const Axis& axis, const uint32_t* shapes, size_t n, const double* u,
                            Piece* found) {
  const Entry* const entries = axis.entries.data();
  const Piece* const pieces = axis.pieces.data();
  // In a loop of its own, the search recovers sooner from a mispredicted branch.
  uint32_t found_at[kTile];
  const uint8_t* const guides = axis.guides.data();
  for (size_t i = 0; i < n; ++i) {
    const Entry& entry = entries[shapes[i]];
    found_at[i] =
        entry.first_piece + guides[entry.first_guide + static_cast<int>(u[i] * entry.steps)];
  }
  for (size_t i = 0; i < n; ++i) {
    const Piece* piece = pieces + found_at[i];
    while (piece[1].before <= u[i]) [[unlikely]]++ piece;
    found[i] = *piece;
  }
  ClearPadding(n, found);
}

void ShapeTable::Draw(const uint32_t* shapes, Points& points, double* factors) const {
  const size_t n = points.size();
  alignas(64) Piece found[kTile];
  Windows windows;
  for (size_t k = 0; k < axes_.size(); ++k) {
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
    FindPieces(axis, shapes, n, x, found);
    ClearPadding(n, x);
    HWY_DYNAMIC_DISPATCH(Invert)(n, reinterpret_cast<const double*>(found), x, factors);
    for (size_t w = 0; w < windows.count; ++w) {
      const uint32_t i = windows.point[w];
      const Extent& extent = axis.extents[shapes[i]];
      x[i] = std::min(std::max(x[i] + windows.shift[w], extent.low), extent.high);
    }
  }
}

void ShapeTable::LogDensity(const uint32_t* shapes, const Points& points, size_t first,
                            size_t count, double* out) const {
  std::fill_n(out, count, 0.0);
  Windows windows;
  double t[kTile];
  uint32_t found[kTile];
  for (size_t k = 0; k < axes_.size(); ++k) {
    const Axis& axis = axes_[k];
    std::copy_n(points[k] + first, count, t);
    FindWindows(k, shapes, points, first, count, windows);
    arrays::LogAbs(windows.inside, windows.count, windows.inside);
    for (size_t w = 0; w < windows.count; ++w) {
      t[windows.point[w]] -= windows.shift[w];
      out[windows.point[w]] -= windows.inside[w];
    }
    PiecesAt(axis, shapes, count, t, found);
    for (size_t i = 0; i < count; ++i) {
      const uint32_t piece = found[i];
      out[i] +=
          axis.lines[piece].height + axis.lines[piece].slope * (t[i] - axis.pieces[piece].start);
    }
  }
}

std::vector<Gap> ShapeTable::Gaps(uint32_t shape) const {
  constexpr double kSeldom = 1e-3;
  constexpr double kNever = 1e-9;
  std::vector<Gap> gaps;
  for (uint32_t k = 0; k < axes_.size(); ++k) {
    const uint32_t first = axes_[k].entries[shape].first_piece;
    for (uint32_t p = first + 1; p + 1 < first + axes_[k].extents[shape].pieces; ++p) {
      const Gap gap{k, axes_[k].pieces[p].before, axes_[k].pieces[p + 1].before};
      const double rise =
          axes_[k].lines[p].slope * (axes_[k].pieces[p + 1].start - axes_[k].pieces[p].start);
      if (gap.high - gap.low < kSeldom && gap.high - gap.low > kNever && std::abs(rise) < 1 &&
          std::min(gap.low, 1 - gap.high) > kSeldom)
        gaps.push_back(gap);
    }
  }
  return gaps;
}

size_t ShapeTable::Bytes() const {
  size_t bytes = 0;
  for (const Axis& axis : axes_) {
    bytes += axis.entries.size() * (sizeof(Entry) + sizeof(Extent)) +
             axis.pieces.size() * (sizeof(Piece) + sizeof(Line)) + 2 * axis.guides.size() +
             axis.shears.size() * sizeof(double);
  }
  return bytes;
}

}  // namespace foam
#endif
