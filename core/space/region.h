// Variables that are integers, have priors, or have limits that depend on others. Cells are laid
// out on a box of real numbers, and this maps that box onto the region.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "core/integrand/integrand.h"
#include "core/space/domain.h"

namespace foam {

// The box: a variable's own range, and for an integer half a step more at each end.
std::vector<Variable> BoxOf(std::span<const Variable> variables);

// Each side of the box is stretched evenly over its variable's range at that point, or only shifted
// if it is infinite. An integer is then rounded. Immutable and thread-safe.
class Region {
 public:
  struct Axis {
    Variable variable;
    // Functions of the other variables. Null where the limit is the variable's own number.
    std::shared_ptr<const Integrand> low, high;
    Focus focus;  // Where its prior lies, if that is a small part of its range.
    // It is the last of a simplex, and equals its upper limit. Its side of the box then only
    // carries a bump of mass 1, on which the build has less trouble than on a plateau.
    bool is_rest = false;

    bool moves() const { return low || high; }
  };

  // In `order`, each axis comes after those that its limits use. `log_prior` may be null.
  Region(std::vector<Axis> axes, std::vector<uint32_t> order,
         std::shared_ptr<const Integrand> log_prior);

  const std::vector<Axis>& axes() const { return axes_; }
  // Of all the priors together, in the user's coordinates.
  const std::shared_ptr<const Integrand>& log_prior() const { return log_prior_; }
  std::vector<double> LogPriors(const Points& user) const;  // Zeros if there is none.
  bool IsIdentity() const;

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
  std::vector<uint32_t> order_;
  std::shared_ptr<const Integrand> log_prior_;
  std::vector<Variable> box_;
};

// The density times the priors, on the box, where it has the same integral and gives the same
// events. With no region, that is the density itself.
inline constexpr double kRestWidth = 1.0 / 12;  // Of that bump, in the middle of (0, 1).

std::shared_ptr<const Integrand> OnBox(std::shared_ptr<const Integrand> density,
                                       std::shared_ptr<const Region> region);

}  // namespace foam
