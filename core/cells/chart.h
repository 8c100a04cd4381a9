// Coordinates without walls, in which chains live.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/base/interval.h"
#include "core/base/points.h"
#include "core/space/domain.h"

namespace foam {

// How one variable is stretched over all the reals. The values are part of the stored format.
enum class Link : uint8_t {
  // Linear in the variable, or in its logarithm on a log axis, so a Gaussian stays one. All that
  // lies beyond a bound is squeezed into the last millionth before it.
  kPlain = 0,
  kLog = 1,     // The logarithm of the distance from the lower bound, or else from the upper.
  kProbit = 2,  // The normal quantile of the unit coordinate, so a flat density is a Gaussian.
};

// A map of each axis of the unit cube onto the reals. Immutable.
class Chart {
 public:
  static constexpr Interval kWhole{0, 1};

  // One link for each variable. kLog needs a finite bound. With kProbit on the last axis, it may
  // map only a slab of that. Points outside then have a log_slope of -inf.
  Chart(const Domain& domain, std::vector<Link> links, Interval slab = kWhole);
  static Chart Plain(const Domain& domain) { return {domain, std::vector<Link>(domain.dim())}; }

  const std::vector<Link>& links() const { return links_; }
  size_t given() const { return given_; }  // As in Domain. A frame must lead with these axes.
  Interval slab() const { return slab_; }
  bool IsOfSlab() const { return slab_.low > 0 || slab_.high < 1; }

  struct Charted {
    Points y;
    std::vector<double> log_slope;  // Of the volume of y against that of the cube. Padded.
  };
  Charted FromUnit(const Points& unit) const;  // The points may have only the first axes.

  // The inverse. A point can be too far out for the cube's digits: see IsInside.
  Points ToUnit(Points y) const;
  static bool IsInside(const Points& unit, size_t i);
  static bool AreInside(const Points& unit);

  // The kPlain coordinate of u on axis k, and its slope, as if there were no walls.
  std::pair<double, double> PlainAt(size_t k, double u) const { return axes_[k].Line(u); }
  // Where the bounds of axis k lie under kPlain. They may be infinite.
  std::pair<double, double> Walls(size_t k) const { return {axes_[k].low, axes_[k].high}; }

 private:
  struct Axis {
    bool focused;
    double p_low, q_high;  // As in AxisMap.
    double low, high, margin;

    std::pair<double, double> Line(double u) const;  // The plain coordinate and its slope.
    // Between the cube and the plain coordinate or, for kLog, the distance from the wall.
    void FromUnit(Link link, const double* u, size_t n, double* y, double* slopes) const;
    void ToUnit(Link link, size_t n, double* y) const;
  };

  std::vector<Link> links_;
  Interval slab_;
  size_t given_;
  std::vector<Axis> axes_;
};

}  // namespace foam
