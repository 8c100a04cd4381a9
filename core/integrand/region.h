// Variables that are integers, or whose limits depend on earlier ones. Cells are laid out on a box
// of real numbers, and this maps that box onto the region.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "core/integrand/domain.h"
#include "core/integrand/integrand.h"

namespace foam {

// The box: a variable's own range, and for an integer half a step more at each end.
std::vector<Variable> BoxOf(std::span<const Variable> variables);

// Each side of the box is stretched evenly over its variable's range at that point, or only shifted
// if it is infinite. An integer is then rounded. Immutable and thread-safe.
class Region {
 public:
  struct Axis {
    Variable variable;
    // Functions of the earlier variables. Null where the limit is the variable's own number.
    std::shared_ptr<const Integrand> low, high;

    bool moves() const { return low || high; }
  };

  explicit Region(std::vector<Axis> axes);

  const std::vector<Axis>& axes() const { return axes_; }

  // Both move the points, and return the region's volume for each unit of the box's there. That is
  // 0 where a range is empty or the point is outside, and NaN where a limit is.
  std::vector<double> ToUser(Points& points) const;
  std::vector<double> ToBox(Points& points) const;
  // The same for a part of the box, which becomes one that holds its image.
  Interval ToUser(std::span<Interval> box) const;

  // The first variable that has no proper range at this one point of the box, if any.
  std::optional<size_t> FaultAt(Points point) const;
  // Whether a limit overflows at this one point of the region.
  bool Overflows(const Points& user) const;

  // Every point, if all the variables are integers and there are at most so many.
  std::optional<Points> Lattice(size_t most) const;

 private:
  // The range of real numbers that the k-th side is stretched over, at each point.
  std::vector<Interval> Ranges(size_t k, const Points& user) const;

  std::vector<Axis> axes_;
  std::vector<Variable> box_;
};

// The density on the box that has the same integral and gives the same events. With no region,
// that is the density itself.
std::shared_ptr<const Integrand> OnBox(std::shared_ptr<const Integrand> density,
                                       std::shared_ptr<const Region> region);

}  // namespace foam
