#pragma once

#include <cstdint>
#include <vector>

#include "core/base/points.h"
#include "core/cells/sampler.h"
#include "core/cells/shape.h"

namespace foam {

// Shapes laid out for vector code, in which every point of a tile may use another shape. Scalar
// loops look up each point's piece, and vector loops do the arithmetic. Safe to read from many
// threads.
class ShapeTable {
 public:
  explicit ShapeTable(size_t dim) : axes_(dim) {}

  // Shapes are numbered in the order in which they are added. Each must fit its box.
  void Add(const Shape& shape, const Box& box);

  // Turns at most kTile points from uniform numbers into draws, by inverting each axis's
  // distribution, and divides each of `factors` by the density there. The map is continuous and
  // increasing, which keeps evenly spread numbers evenly spread.
  void Draw(const uint32_t* shapes, Points& points, double* factors) const;

  // The logarithm of the density at points first .. first + count - 1, for count <= kTile.
  void LogDensity(const uint32_t* shapes, const Points& points, size_t first, size_t count,
                  double* out) const;

  // The level pieces that are drawn seldom, and lie between likelier ones.
  std::vector<Gap> Gaps(uint32_t shape) const;

  size_t Bytes() const;

 private:
  // Within a piece the density q is linear in the cumulative probability u: q / q0 = 1 + rate du.
  // A level piece has a slope too small to show, so that one formula serves for all.
  struct Piece {
    double before;  // The probability below it.
    double start;
    double inverse_slope;  // Of log q.
    double rate;
  };
  struct Line {
    double height;  // log q0
    double slope;
    double density;  // q0
  };
  // What a draw needs of one axis of one shape,
  struct Entry {
    uint32_t first_piece;
    uint32_t first_guide;
    double steps;  // A power of two.
  };
  // and the rest.
  struct Extent {
    uint32_t pieces;
    uint32_t first_shear;  // kNoShear, or where its coefficients are.
    double low, high;      // Of the box.
    double first_knot;
    double steps_per_length;
    double last_step;
  };
  struct Axis {
    std::vector<Entry> entries;
    std::vector<Extent> extents;
    std::vector<Piece> pieces;  // Each entry's are followed by one that marks their end.
    std::vector<Line> lines;
    std::vector<uint8_t> guides;  // For equal steps in u, the piece in which the step starts.
    std::vector<uint8_t>
        places;  // For as many equal steps in t, the last piece that starts earlier.
    std::vector<double> shears;
    bool is_flat = true;
  };
  // For the points whose shape shears an axis: the part of its profile that lies inside the box.
  struct Windows {
    size_t count = 0;
    uint32_t point[kTile];
    double shift[kTile];  // x - t
    double below[kTile];
    double inside[kTile];
  };
  static constexpr uint32_t kNoShear = UINT32_MAX;

  static uint32_t StepOf(const Extent& extent, double t);
  static void PiecesAt(const Axis& axis, const uint32_t* shapes, size_t n, const double* t,
                       uint32_t* found);
  static void DrawFlat(const Axis& axis, const uint32_t* shapes, size_t n, double* x,
                       double* factors);
  static void FindPieces(const Axis& axis, const uint32_t* shapes, size_t n, const double* u,
                         Piece* found);
  void FindWindows(size_t k, const uint32_t* shapes, const Points& points, size_t first,
                   size_t count, Windows& windows) const;

  std::vector<Axis> axes_;
};

}  // namespace foam
