// The rows of a ShapeTable, and the vector code that reads them. It loads their numbers in pairs.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "core/base/points.h"

namespace foam {

// One axis of many shapes.
class Pieces {
 public:
  // Within a piece the density q is linear in the cumulative probability u: q / q0 = 1 + rate du.
  // A level piece has a slope too small to show, so that one formula serves for all.
  struct Piece {
    double before, start;        // The probability below it, and its first knot.
    double inverse_slope, rate;  // The slope is that of log q.
    double height, slope;        // The height is log q0.
    double after, end;           // In the last piece of a profile, these are out of reach.
  };

  static constexpr uint32_t kNumbersInPiece = sizeof(Piece) / sizeof(double);

  // Shapes are numbered in the order in which their profiles are added.
  void Add(std::span<const double> knots, std::span<const double> heights);
  std::span<const Piece> Of(uint32_t shape) const;

  // These take n <= kTile points, each with a shape of its own. The arrays of doubles need
  // Padded(n) room, with finite numbers in it.
  //
  // Turns each probability into the place below which it lies, and divides its factor by q there.
  void Invert(const uint32_t* shapes, size_t n, double* u, double* factors) const;
  // Turns each place into the probability below it.
  void Accumulate(const uint32_t* shapes, size_t n, double* t) const;
  // Adds log q at each place.
  void AddLogDensity(const uint32_t* shapes, size_t n, const double* t, double* sums) const;

  size_t Bytes() const;

  // Where a profile's guides are: as many for equal steps in u as for equal steps in t.
  struct Entry {
    double first_guide, steps;  // Both are whole, and `steps` is a power of two.
    double first_knot, steps_per_length;
  };

 private:
  // These give the offset of each point's piece, in doubles, and the padding any piece's.
  void FindByProbability(const uint32_t* shapes, size_t n, const double* u, uint32_t* found) const;
  void FindByPlace(const uint32_t* shapes, size_t n, const double* t, uint32_t* found) const;
  // Turns the index of each point's guide into that of the piece that it names.
  void Follow(const uint8_t* guides, const uint32_t* shapes, size_t n, uint32_t* found) const;
  const double* numbers() const { return &pieces_[0].before; }

  bool is_gentle_ = true;
  std::vector<Entry> entries_;
  std::vector<uint32_t> first_pieces_ = {0};
  Aligned<Piece> pieces_;  // Each fills one line of the cache.
  // Guides count from their profile's first piece.
  std::vector<uint8_t> by_probability_;  // The piece in which the step starts.
  std::vector<uint8_t> by_place_;        // The last piece that starts in an earlier step.
};

}  // namespace foam
