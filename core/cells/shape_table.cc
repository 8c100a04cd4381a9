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

// The distance into a piece that holds the probability `mass`: log(1 + rate mass) / slope, in a
// form that stays accurate as the slope goes to 0.
void Invert(size_t n, const double* mass, const double* start, const double* inverse_density,
            const double* rate, double* t, double* factors) {
  for (size_t i = 0; i < n; i += kN) {
    const V growth = hn::Max(Splat(1) + Load(rate + i) * Load(mass + i), Splat(0x1p-53));
    const auto level = growth == Splat(1);
    V distance = Load(mass + i) * Load(inverse_density + i);
    V factor = Load(factors + i) * Load(inverse_density + i);
    if (!hn::AllTrue(kD, level)) {
      distance *= hn::IfThenElse(level, Splat(1), QuickLog(growth) / (growth - Splat(1)));
      factor /= growth;
    }
    Store(Load(start + i) + distance, t + i);
    Store(factor, factors + i);
  }
}

// Adds the probability `flat` (e^rise - 1) / rise of the first part of a piece.
void Accumulate(size_t n, const double* flat, const double* rise, double* cumulative) {
  for (size_t i = 0; i < n; i += kN) {
    const V z = Load(rise + i);
    const V series = Splat(1) + z * (Splat(1. / 2) + z * (Splat(1. / 6) + z * Splat(1. / 24)));
    const V ratio = hn::IfThenElse(hn::Abs(z) < Splat(1e-3), series, (Exp(z) - Splat(1)) / z);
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
  (std::fill(arrays + n, arrays + Padded(n), 0.0), ...);
}

}  // namespace

void ShapeTable::Add(const Shape& shape, const Box& box) {
  for (size_t k = 0; k < axes_.size(); ++k) {
    const auto& [knots, heights, shear] = shape[k];
    const size_t count = shape[k].pieces();
    Axis& axis = axes_[k];
    const size_t guides = count == 1 ? 1 : std::bit_ceil(12 * count);
    const size_t first = axis.pieces.size();
    axis.entries.push_back({static_cast<uint32_t>(first), static_cast<uint32_t>(count),
                            static_cast<uint32_t>(axis.guides.size()),
                            shear.empty() ? kNoShear : static_cast<uint32_t>(axis.shears.size()),
                            static_cast<double>(guides), box.low[k], box.high[k]});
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
      const double slope = (heights[i + 1] - heights[i]) / (knots[i + 1] - knots[i]);
      axis.pieces.push_back(
          {below[i] / total, knots[i], total / values[i], slope * total / values[i]});
      axis.lines.push_back({heights[i] - top - log_total, slope});
    }
    axis.pieces.push_back({.before = 2, .start = knots[count]});
    axis.lines.emplace_back();
    uint8_t piece = 0;
    for (size_t step = 0; step < guides; ++step) {
      while (axis.pieces[first + piece + 1].before * static_cast<double>(guides) <=
             static_cast<double>(step))
        ++piece;
      axis.guides.push_back(piece);
    }
  }
}

inline uint32_t ShapeTable::PieceAt(const Axis& axis, const Entry& entry, double t) {
  uint32_t piece = entry.first_piece;
  for (uint32_t left = entry.pieces; left > 1;) {
    const uint32_t half = left / 2;
    piece += axis.pieces[piece + half].start <= t ? half : 0;
    left -= half;
  }
  return piece;
}

void ShapeTable::FindWindows(size_t k, const uint32_t* shapes, const Points& points, size_t first,
                             size_t count, Windows& windows) const {
  const Axis& axis = axes_[k];
  windows.count = 0;
  if (axis.shears.empty()) return;
  double flat[2][kTile];
  double rise[2][kTile];
  double* const cumulative[2] = {windows.below, windows.inside};
  size_t n = 0;
  for (uint32_t i = 0; i < count; ++i) {
    const Entry& entry = axis.entries[shapes[i]];
    if (entry.first_shear == kNoShear) continue;
    double shift = 0;
    for (size_t j = 0; j < k; ++j)
      shift += axis.shears[entry.first_shear + j] * points[j][first + i];
    windows.point[n] = i;
    windows.shift[n] = shift;
    for (size_t end = 0; end < 2; ++end) {
      const double t = (end == 0 ? entry.low : entry.high) - shift;
      const uint32_t piece = PieceAt(axis, entry, t);
      const double distance = t - axis.pieces[piece].start;
      cumulative[end][n] = axis.pieces[piece].before;
      flat[end][n] = distance / axis.pieces[piece].inverse_density;
      rise[end][n] = distance * axis.lines[piece].slope;
    }
    ++n;
  }
  for (size_t end = 0; end < 2; ++end) {
    ClearPadding(n, flat[end], rise[end], cumulative[end]);
    HWY_DYNAMIC_DISPATCH(Accumulate)(n, flat[end], rise[end], cumulative[end]);
  }
  for (size_t w = 0; w < n; ++w)
    windows.inside[w] = std::max(windows.inside[w] - windows.below[w], 0x1p-53);
  windows.count = n;
}

void ShapeTable::Draw(const uint32_t* shapes, Points& points, double* factors) const {
  const size_t n = points.size();
  alignas(64) double mass[kTile], start[kTile], inverse_density[kTile], rate[kTile];
  ClearPadding(n, mass, start, inverse_density, rate);
  Windows windows;
  for (size_t k = 0; k < axes_.size(); ++k) {
    const Axis& axis = axes_[k];
    const Entry* const entries = axis.entries.data();
    double* const x = points[k];
    if (axis.is_flat) {
      for (size_t i = 0; i < n; ++i) {
        const Entry& entry = entries[shapes[i]];
        x[i] = entry.low + x[i] * (entry.high - entry.low);
        factors[i] *= entry.high - entry.low;
      }
      continue;
    }
    FindWindows(k, shapes, points, 0, n, windows);
    for (size_t w = 0; w < windows.count; ++w) {
      const uint32_t i = windows.point[w];
      x[i] = std::min(std::max(0.0, windows.below[w] + x[i] * windows.inside[w]), 1 - 0x1p-53);
      factors[i] *= windows.inside[w];
    }
    const Piece* const pieces = axis.pieces.data();
    const uint8_t* const guides = axis.guides.data();
    for (size_t i = 0; i < n; ++i) {
      const Entry& entry = entries[shapes[i]];
      const double u = x[i];
      const Piece* piece = pieces + entry.first_piece +
                           guides[entry.first_guide + static_cast<int>(u * entry.guides)];
      while (piece[1].before <= u) ++piece;
      mass[i] = u - piece->before;
      start[i] = piece->start;
      inverse_density[i] = piece->inverse_density;
      rate[i] = piece->rate;
    }
    HWY_DYNAMIC_DISPATCH(Invert)(n, mass, start, inverse_density, rate, x, factors);
    for (size_t w = 0; w < windows.count; ++w) {
      const uint32_t i = windows.point[w];
      x[i] = std::clamp(x[i] + windows.shift[w], entries[shapes[i]].low, entries[shapes[i]].high);
    }
  }
}

void ShapeTable::LogDensity(const uint32_t* shapes, const Points& points, size_t first,
                            size_t count, double* out) const {
  std::fill_n(out, count, 0.0);
  Windows windows;
  double t[kTile];
  for (size_t k = 0; k < axes_.size(); ++k) {
    const Axis& axis = axes_[k];
    std::copy_n(points[k] + first, count, t);
    FindWindows(k, shapes, points, first, count, windows);
    arrays::LogAbs(windows.inside, windows.count, windows.inside);
    for (size_t w = 0; w < windows.count; ++w) {
      t[windows.point[w]] -= windows.shift[w];
      out[windows.point[w]] -= windows.inside[w];
    }
    for (size_t i = 0; i < count; ++i) {
      const uint32_t piece = PieceAt(axis, axis.entries[shapes[i]], t[i]);
      out[i] +=
          axis.lines[piece].height + axis.lines[piece].slope * (t[i] - axis.pieces[piece].start);
    }
  }
}

size_t ShapeTable::Bytes() const {
  size_t bytes = 0;
  for (const Axis& axis : axes_) {
    bytes += axis.entries.size() * sizeof(Entry) +
             axis.pieces.size() * (sizeof(Piece) + sizeof(Line)) + axis.guides.size() +
             axis.shears.size() * sizeof(double);
  }
  return bytes;
}

}  // namespace foam
#endif
