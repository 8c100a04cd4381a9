#pragma once

#include <cstdint>
#include <vector>

#include "core/base/points.h"
#include "core/cells/pieces.h"
#include "core/cells/sampler.h"
#include "core/cells/shape.h"

namespace foam {

// Shapes laid out for vector code, in which every point of a tile may use another shape. Safe to
// read from many threads.
class ShapeTable {
 public:
  explicit ShapeTable(size_t dim) : axes_(dim) {}

  // Shapes are numbered in the order in which they are added. Each must fit its box.
  void Add(const Shape& shape, const Box& box);

  // Turns at most kTile points from uniform numbers into draws, by inverting each axis's
  // distribution, and divides each of `factors` by the density there. The map is continuous and
  // increasing, which keeps evenly spread numbers evenly spread. The first `given` axes hold
  // coordinates already, and stay; the density is then conditional on them.
  void Draw(const uint32_t* shapes, Points& points, double* factors, size_t given = 0) const;

  // The logarithm of the density at points first .. first + count - 1, for count <= kTile. With
  // fewer `axes`, it is the marginal density of the first so many.
  void LogDensity(const uint32_t* shapes, const Points& points, size_t first, size_t count,
                  double* out, size_t axes = SIZE_MAX) const;

  // The level pieces that are drawn seldom, and lie between likelier ones.
  std::vector<Gap> Gaps(uint32_t shape) const;

  size_t Bytes() const;

 private:
  struct Extent {
    double low, high;      // Of the box.
    uint32_t first_shear;  // kNoShear, or where its coefficients are.
  };
  struct Axis {
    Pieces pieces;
    std::vector<Extent> extents;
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

  static void DrawFlat(const Axis& axis, const uint32_t* shapes, size_t n, double* x,
                       double* factors);
  void FindWindows(size_t k, const uint32_t* shapes, const Points& points, size_t first,
                   size_t count, Windows& windows) const;

  std::vector<Axis> axes_;
};

}  // namespace foam
