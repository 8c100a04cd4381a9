// Coordinates in which a peak, a ridge or a funnel looks like a standard normal.
#pragma once

#include <cmath>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "core/base/matrix.h"
#include "core/base/points.h"

namespace foam {

// factor * v[first] * v[second], where v lists the number 1, then all of w, all of z, and all of w
// softened: w / sqrt(1 + w^2 / 20), with which a polynomial stays tame beyond its points.
struct Monomial {
  uint32_t first = 0;
  uint32_t second = 0;
  double factor = 0;
};

// Where one axis lies and how wide it is, as polynomials in the axes before it.
struct Bend {
  std::vector<Monomial> shift;
  std::vector<Monomial> log_scale;
  double skew = 0;  // Between -1 and 1.
};

// The t for which z = t + skew * (sqrt(1 + t^2) - 1).
inline double Unskewed(double z, double skew) {
  const double c = z + skew, room = 1 - skew * skew;
  return (c - skew * std::sqrt(c * c + room)) / room;
}

// The map y = centre + basis * w, with w[k] = shift(w) + exp(log_scale(w)) * Unskewed(z[k]) for
// each axis in turn. With no bends, a standard normal z gives a Gaussian. Immutable.
class Frame {
 public:
  // `bends` is empty, or has one for each axis. Returns nothing unless all is finite and in range.
  static std::optional<Frame> Make(std::vector<double> centre, Matrix basis,
                                   std::vector<Bend> bends = {});

  size_t dim() const { return centre_.size(); }
  const std::vector<double>& centre() const { return centre_; }
  const Matrix& basis() const { return basis_; }
  const Matrix& inverse() const { return inverse_.matrix; }
  const std::vector<Bend>& bends() const { return bends_; }
  double log_volume() const { return inverse_.log_determinant; }  // Of the basis.

  // Whether the first so many axes of y depend only on as many of w. They then have a marginal
  // distribution of the same kind, in which the basis has this volume.
  bool LeadsWith(size_t axes) const;
  double LogVolumeOfFirst(size_t axes) const;

  // Points on their way through the map.
  struct Standard {
    Points w, z;
    std::vector<double> log_slope;  // Of the volume of z against that of y. Padded.
    Points soft;                    // Empty unless a bend uses it.
  };
  Standard ToStandard(const Points& y, size_t axes = SIZE_MAX) const;  // Or only of the first axes.
  Points Linear(Points y) const;                                       // Only w.

  // The way back takes three steps, so that z[k] may depend on the axes before it: Start, then
  // Advance for each axis once its z is set, then Finish, which gives y. The first `given` axes
  // of Start's points are those of y, and need no Advance.
  Standard Start(Points z, size_t given = 0) const;
  void Advance(size_t k, Standard& points) const;
  Points Finish(const Standard& points) const;

 private:
  Frame() = default;
  // Writes the shift and the scale of axis k, and takes the scale off the slope.
  void BendAt(size_t k, Standard& points, double* shift, double* scale) const;

  std::vector<double> centre_;
  Matrix basis_;
  Inverse inverse_;
  std::vector<size_t> to_w_, to_y_;  // The permutations of the two, if they are no more than that.
  std::vector<Bend> bends_;
  bool softens_ = false;
};

// Writes the polynomial's value at each point. `w` may hold the axes of z too, after its own.
void Evaluate(std::span<const Monomial> polynomial, const Points& w, double* values,
              const Points& z = {}, const Points& soft = {});

}  // namespace foam
