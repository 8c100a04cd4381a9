// The map between the user's variables and the unit cube in which cells live.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "core/base/points.h"
#include "core/integrand/variable.h"

namespace foam {

// Where on an axis the density lives, in x or, on a log axis, in log x. A scale of 0 spreads the
// unit interval evenly, which only a finite range allows.
struct Focus {
  double centre = 0;
  double scale = 0;
};

// The map of one variable. With t = x or log x, it is linear in t, or with a focus
//   t = centre + scale (p - 1/2) / (p (1 - p)),  p linear in u,
// which gives most of the unit interval to the focus and still reaches both bounds.
class AxisMap {
 public:
  AxisMap(const Variable& variable, Focus focus);

  // Maps `n` coordinates strictly inside the bounds. Unless the map is_linear(), `slopes` gets
  // dx/du divided by unit_length().
  void ToUser(const double* u, size_t n, double* x, double* slopes) const;
  // For a single coordinate. 0 and 1 give the bounds themselves.
  double ToUser(double u) const;
  // What the first gives for one coordinate, if the map is_linear().
  double LinearToUser(double u) const {
    return std::min(std::max(low_ + (high_ - low_) * u, inner_low_), inner_high_);
  }
  double ToUnit(double x) const;
  void ToUnit(const double* x, size_t n, double* u) const;  // Both need padding.
  double Slope(double u) const;                             // dx/du.

  bool is_linear() const { return focus_.scale == 0 && !log_; }
  double unit_length() const { return unit_length_; }
  Focus focus() const { return focus_; }
  // The focus or, if there is none, the start and the length of the range of t.
  Focus Line() const { return focus_.scale > 0 ? focus_ : Focus{t_low_, t_high_ - t_low_}; }
  double p_low() const { return p_low_; }
  double q_high() const { return q_high_; }
  // An upper bound on what ToUser gives as the slope between two points, from both and their
  // slopes.
  double SteepestBetween(const double* x, const double* slopes) const;

 private:
  std::pair<double, double> PointAndSlope(double u) const;

  double low_, high_;
  double inner_low_ = std::nextafter(low_, high_);
  double inner_high_ = std::nextafter(high_, low_);
  bool log_;
  Focus focus_;
  double t_low_, t_high_;
  double p_low_ = 0, q_high_ = 0;  // p at the lower bound, and 1 - p at the upper.
  double unit_length_;
  double x_middle_ = 1;  // Divides the slopes of a log axis, to keep them near 1.
};

class Region;

// Immutable.
class Domain {
 public:
  // The variables must be valid. With no foci, a prior's is taken, and an infinite range gets one
  // of scale 1. With a region, the domain is its box, and only descriptions are in the user's
  // coordinates.
  explicit Domain(std::vector<Variable> variables, std::span<const Focus> foci = {},
                  std::shared_ptr<const Region> region = nullptr);

  size_t dim() const { return axes_.size(); }
  const std::vector<Variable>& variables() const { return variables_; }
  const AxisMap& axis(size_t k) const { return axes_[k]; }
  const std::shared_ptr<const Region>& region() const { return region_; }  // May be null.

  bool IsGuided(size_t k) const;  // By the focus of its prior.
  size_t given() const;           // How many axes are given with each event. They come first.

  const std::string& NameOf(size_t variable) const;  // Of the user's.
  // "x = 0.25, y = 3", for a point in the user's coordinates.
  std::string Describe(std::span<const double> point) const;
  // The same, to a few digits, for a point of the unit cube. One that all but touches a bound is
  // shown on it.
  std::string DescribeUnit(std::span<const double> unit) const;

 private:
  std::vector<double> InRegion(std::span<const double> point) const;

  std::shared_ptr<const Region> region_;
  std::vector<Variable> variables_;
  std::vector<AxisMap> axes_;
};

}  // namespace foam
