#include "core/cells/pieces.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "absl/base/optimization.h"
#include "core/cells/shape.h"
#include "core/simd/arrays.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/cells/pieces.cc"
#include <hwy/foreach_target.h>

#include "core/simd/vector-inl.h"

HWY_BEFORE_NAMESPACE();
namespace foam::HWY_NAMESPACE {
namespace {

constexpr size_t kBefore = 0, kInverseSlope = 2, kHeight = 4;  // Where a piece's pairs start.

HWY_INLINE void StoreGuides(V first, V steps, V step, uint32_t* guides) {
  const hn::Rebind<int32_t, D> whole;
  step = hn::Abs(step);  // It is below 0 only by rounding.
  step = hn::IfThenElse(step < steps, step, steps - Splat(1));
  hn::StoreU(hn::Add(hn::DemoteTo(whole, first), hn::DemoteTo(whole, step)), whole,
             reinterpret_cast<int32_t*>(guides));
}

// The guide for each value, which is a place or a probability. The padding gets any guide.
void FindGuides(std::span<const Pieces::Entry> entries, const uint32_t* shapes, size_t n,
                const double* values, bool are_places, uint32_t* guides) {
  if (entries.size() == 1) {
    const V steps = Splat(entries[0].steps), origin = Splat(are_places ? entries[0].first_knot : 0);
    const V scale = are_places ? Splat(entries[0].steps_per_length) : steps;
    for (size_t i = 0; i < n; i += kN)
      StoreGuides(Splat(0), steps, (Load(values + i) - origin) * scale, guides + i);
    return;
  }
  uint32_t rows[kTile];
  for (size_t i = 0; i < n; ++i) rows[i] = shapes[i] * (sizeof(Pieces::Entry) / sizeof(double));
  std::fill(rows + n, rows + Padded(n), 0);
  for (size_t i = 0; i < n; i += kN) {
    const auto [first, steps] = LoadPairs(&entries[0].first_guide, rows + i);
    const auto [origin, scale] =
        are_places ? LoadPairs(&entries[0].first_knot, rows + i) : std::pair(Splat(0), steps);
    StoreGuides(first, steps, (Load(values + i) - origin) * scale, guides + i);
  }
}

// For one profile with few pieces, it is quickest to count those that end below each probability.
void CountPieces(std::span<const Pieces::Piece> pieces, size_t n, const double* u,
                 uint32_t* found) {
  const hn::RebindToSigned<D> wide;
  const hn::Rebind<int32_t, D> whole;
  constexpr size_t kWays = kLanes / kN;
  for (size_t i = 0; i < n; i += kLanes) {
    hn::Vec<decltype(wide)> counts[kWays];
#pragma GCC unroll 8
    for (auto& count : counts) count = hn::BitCast(wide, Splat(0x1p52));
    for (const Pieces::Piece& piece : pieces.first(pieces.size() - 1)) {
#pragma GCC unroll 8
      for (size_t way = 0; way < kWays; ++way) {
        const auto passed = Splat(piece.after) <= Load(u + i + way * kN);
        counts[way] -= hn::BitCast(wide, hn::VecFromMask(kD, passed));
      }
    }
#pragma GCC unroll 8
    for (size_t way = 0; way < kWays; ++way) {
      const V offset =
          (hn::BitCast(kD, counts[way]) - Splat(0x1p52)) * Splat(Pieces::kNumbersInPiece);
      hn::StoreU(hn::DemoteTo(whole, offset), whole,
                 reinterpret_cast<int32_t*>(found + i + way * kN));
    }
  }
}

void InvertPieces(const double* pieces, const uint32_t* found, size_t n, double* x,
                  double* factors) {
  // Short loops let the processor work on several vectors at once.
  alignas(64) double gains[kTile], scales[kTile];
  for (size_t i = 0; i < n; i += kN) {
    const auto [before, start] = LoadPairs(pieces + kBefore, found + i);
    const auto [inverse_slope, rate] = LoadPairs(pieces + kInverseSlope, found + i);
    Store(hn::Max(rate * (Load(x + i) - before), Splat(0x1p-53 - 1)), gains + i);
    Store(Load(factors + i) * (rate * inverse_slope), factors + i);
    Store(start, x + i);
    Store(inverse_slope, scales + i);
  }
  for (size_t i = 0; i < n; i += kN) {
    const V z = Load(gains + i), growth = Splat(1) + z;
    const V inverse = Splat(1) / growth;
    Store(Load(factors + i) * inverse, factors + i);
    // log(1 + z) is log(growth), and what rounding the sum has lost.
    const V log = hn::MulAdd(z - (growth - Splat(1)), inverse, LogOfNormal(growth));
    Store(hn::MulAdd(Load(scales + i), log, Load(x + i)), x + i);
  }
}

// Where no piece rises by more than kGentle, a short series gives log(1 + z) from z / (2 + z).
void InvertGentlePieces(const double* pieces, const uint32_t* found, size_t n, double* x,
                        double* factors) {
  for (size_t i = 0; i < n; i += kN) {
    const auto [before, start] = LoadPairs(pieces + kBefore, found + i);
    const auto [inverse_slope, rate] = LoadPairs(pieces + kInverseSlope, found + i);
    const V z = rate * (Load(x + i) - before);
    const V both = Splat(1) / ((Splat(1) + z) * (Splat(2) + z));
    const V s = z * (Splat(1) + z) * both, square = s * s;
    V series = Splat(2. / 11);
#pragma GCC unroll 5
    for (const double power : {9, 7, 5, 3, 1})
      series = hn::MulAdd(series, square, Splat(2 / power));
    Store(hn::MulAdd(inverse_slope * s, series, start), x + i);
    Store(Load(factors + i) * (rate * inverse_slope * (Splat(2) + z) * both), factors + i);
  }
}

// The first part of a piece, over which log q rises by z, holds (e^z - 1) / rate.
void AccumulatePieces(const double* pieces, const uint32_t* found, size_t n, double* t) {
  for (size_t i = 0; i < n; i += kN) {
    const auto [before, start] = LoadPairs(pieces + kBefore, found + i);
    const V rate = LoadPairs(pieces + kInverseSlope, found + i).second;
    const V z = LoadPairs(pieces + kHeight, found + i).second * (Load(t + i) - start);
    const V series = Splat(1) + z * (Splat(1. / 2) + z * (Splat(1. / 6) + z * Splat(1. / 24)));
    const V gain = hn::IfThenElse(hn::Abs(z) < Splat(1e-3), z * series, Exp(z) - Splat(1));
    Store(before + gain / rate, t + i);
  }
}

void AddLines(const double* pieces, const uint32_t* found, size_t n, const double* t,
              double* sums) {
  for (size_t i = 0; i < n; i += kN) {
    const V start = LoadPairs(pieces + kBefore, found + i).second;
    const auto [height, slope] = LoadPairs(pieces + kHeight, found + i);
    Store(Load(sums + i) + (height + slope * (Load(t + i) - start)), sums + i);
  }
}

}  // namespace
}  // namespace foam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace foam {

HWY_EXPORT(FindGuides);
HWY_EXPORT(CountPieces);
HWY_EXPORT(InvertPieces);
HWY_EXPORT(InvertGentlePieces);
HWY_EXPORT(AccumulatePieces);
HWY_EXPORT(AddLines);

namespace {

constexpr double kGentle = 0.1;

// Fills `guides` up to `end` with the piece.
void GuideTo(uint8_t piece, double end, std::vector<uint8_t>& guides) {
  guides.resize(std::max(guides.size(), static_cast<size_t>(end)), piece);
}

}  // namespace

void Pieces::Add(std::span<const double> knots, std::span<const double> heights) {
  constexpr size_t kStepsPerPiece = 16;
  const size_t count = knots.size() - 1;
  const double top = std::ranges::max(heights);
  double values[kMostPieces + 1];
  double below[kMostPieces + 1];
  below[0] = 0;
  for (size_t i = 0; i <= count; ++i)
    values[i] = heights[i] == top ? 1 : arrays::PortableExp(heights[i] - top);
  for (size_t i = 0; i < count; ++i) {
    const double z = heights[i + 1] - heights[i];
    const double mean = std::abs(z) < 1e-3 ? values[i] * (1 + z * (1. / 2 + z * (1. / 6 + z / 24)))
                                           : (values[i + 1] - values[i]) / z;
    below[i + 1] = below[i] + mean * (knots[i + 1] - knots[i]);
  }
  const double total = below[count];
  const double log_total = arrays::PortableLog(total);

  const auto first = static_cast<double>(by_place_.size());
  const auto steps = static_cast<double>(count == 1 ? 1 : std::bit_ceil(kStepsPerPiece * count));
  const double steps_per_length = steps / (knots[count] - knots[0]);
  entries_.push_back({first, steps, knots[0], steps_per_length});
  by_probability_.reserve(std::bit_ceil(static_cast<size_t>(first + steps)));
  by_place_.reserve(by_probability_.capacity());
  pieces_.reserve(std::bit_ceil(pieces_.size() + count));
  for (size_t i = 0; i < count; ++i) {
    const double rise = heights[i + 1] - heights[i];
    const double slope = (std::abs(rise) < 1e-20 ? 1e-20 : rise) / (knots[i + 1] - knots[i]);
    is_gentle_ &= std::abs(rise) < kGentle;
    const auto piece = static_cast<uint8_t>(i);
    const double after = i + 1 < count ? below[i + 1] / total : INFINITY;
    const double end = i + 1 < count ? knots[i + 1] : INFINITY;
    pieces_.push_back({below[i] / total, knots[i], 1 / slope, slope * total / values[i],
                       heights[i] - top - log_total, slope, after, end});
    GuideTo(piece, first + std::min(steps, std::ceil(after * steps)), by_probability_);
    GuideTo(piece, first + std::min(steps, std::floor((end - knots[0]) * steps_per_length) + 1),
            by_place_);
  }
  first_pieces_.push_back(static_cast<uint32_t>(pieces_.size()));
}

std::span<const Pieces::Piece> Pieces::Of(uint32_t shape) const {
  return {pieces_.data() + first_pieces_[shape], pieces_.data() + first_pieces_[shape + 1]};
}

// A large table is not in the cache, so all its rows are asked for before any is read.
void Pieces::Follow(const uint8_t* guides, const uint32_t* shapes, size_t n,
                    uint32_t* found) const {
  const uint32_t* const firsts = first_pieces_.data();
  const Piece* const pieces = pieces_.data();
  for (size_t i = 0; i < n; ++i) {
    found[i] = firsts[shapes[i]] + guides[found[i]];
    __builtin_prefetch(pieces + found[i]);
  }
}

// Most steps hold at most one knot, which is passed with no branch.
void Pieces::FindByProbability(const uint32_t* shapes, size_t n, const double* u,
                               uint32_t* found) const {
  constexpr size_t kFew = 24;
  if (entries_.size() == 1 && pieces_.size() <= kFew)
    return HWY_DYNAMIC_DISPATCH(CountPieces)(pieces_, n, u, found);
  HWY_DYNAMIC_DISPATCH(FindGuides)(entries_, shapes, n, u, false, found);
  Follow(by_probability_.data(), shapes, n, found);
  const Piece* const pieces = pieces_.data();
  for (size_t i = 0; i < n; ++i) {
    uint32_t piece = found[i];
    piece += u[i] >= pieces[piece].after ? 1 : 0;
    while (ABSL_PREDICT_FALSE(u[i] >= pieces[piece].after)) ++piece;
    found[i] = piece * kNumbersInPiece;
  }
  std::fill(found + n, found + Padded(n), 0);
}

void Pieces::FindByPlace(const uint32_t* shapes, size_t n, const double* t, uint32_t* found) const {
  HWY_DYNAMIC_DISPATCH(FindGuides)(entries_, shapes, n, t, true, found);
  Follow(by_place_.data(), shapes, n, found);
  const Piece* const pieces = pieces_.data();
  for (size_t i = 0; i < n; ++i) {
    uint32_t piece = found[i];
    piece += t[i] > pieces[piece].end ? 1 : 0;
    if (t[i] > pieces[piece].end) [[unlikely]] {  // All of a narrow peak's knots share one step.
      for (uint32_t left = first_pieces_[shapes[i] + 1] - piece; left > 1; left -= left / 2)
        piece += pieces[piece + left / 2].start <= t[i] ? left / 2 : 0;
    }
    found[i] = piece * kNumbersInPiece;
  }
  std::fill(found + n, found + Padded(n), 0);
}

void Pieces::Invert(const uint32_t* shapes, size_t n, double* u, double* factors) const {
  uint32_t found[kTile];
  FindByProbability(shapes, n, u, found);
  const auto invert =
      is_gentle_ ? HWY_DYNAMIC_DISPATCH(InvertGentlePieces) : HWY_DYNAMIC_DISPATCH(InvertPieces);
  invert(numbers(), found, n, u, factors);
}

void Pieces::Accumulate(const uint32_t* shapes, size_t n, double* t) const {
  uint32_t found[kTile];
  FindByPlace(shapes, n, t, found);
  HWY_DYNAMIC_DISPATCH(AccumulatePieces)(numbers(), found, n, t);
}

void Pieces::AddLogDensity(const uint32_t* shapes, size_t n, const double* t, double* sums) const {
  uint32_t found[kTile];
  FindByPlace(shapes, n, t, found);
  HWY_DYNAMIC_DISPATCH(AddLines)(numbers(), found, n, t, sums);
}

size_t Pieces::Bytes() const {
  return entries_.size() * sizeof(Entry) + pieces_.size() * sizeof(Piece) +
         first_pieces_.size() * sizeof(uint32_t) + 2 * by_place_.size();
}

}  // namespace foam
#endif
