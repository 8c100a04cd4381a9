// Variables that are integers, have priors or a cut, have limits that depend on others, or come
// from channels. Cells are laid out on a box of real numbers, and this maps that box onto the
// region.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "core/integrand/integrand.h"
#include "core/space/domain.h"

namespace foam {

class Multichannel;
struct ChannelSet;

// The box: a variable's own range, and for an integer half a step more at each end. A given one has
// a margin there, which stands for the end itself, so that the build takes that seriously.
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

  // In `order`, each axis comes after those that its limits use. The rest may be null.
  Region(std::vector<Axis> axes, std::vector<uint32_t> order,
         std::shared_ptr<const Integrand> log_prior, std::shared_ptr<const Integrand> cut,
         std::shared_ptr<const Multichannel> multichannel);

  // At first the variables of a multichannel are sides of the box like any other. In this region,
  // the box has the others, and then the unit cube of the channels. Points then change their
  // dimension in ToUser, and there is no way back.
  std::shared_ptr<const Region> Through(std::shared_ptr<const ChannelSet> channels) const;
  // With a function of the given variables added to the logarithm of the priors.
  std::shared_ptr<const Region> Tilted(std::shared_ptr<const Integrand> tilt) const;
  const Multichannel* multichannel() const { return multichannel_.get(); }
  const ChannelSet* channels() const { return channels_.get(); }  // Null unless through them.
  bool ChoosesChannel() const;                                    // By its last side.

  const std::vector<Axis>& axes() const { return sides_; }  // Those of the box.
  std::vector<Variable> Box() const;
  size_t variables() const { return axes_.size(); }
  const std::string& NameOf(size_t variable) const { return axes_[variable].variable.name; }
  const std::shared_ptr<const Integrand>& cut() const { return cut_; }
  // Of all the priors together, in the user's coordinates.
  const std::shared_ptr<const Integrand>& log_prior() const { return log_prior_; }
  std::vector<double> LogPriors(const Points& user) const;  // Zeros if there is none.
  bool IsIdentity() const;

  // Both move the points, and return the region's volume for each unit of the box's there. That is
  // 0 where a range is empty or the point is outside, and NaN where a limit is.
  // Further axes stay at the end.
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

  std::vector<double> Stretch(Points& points) const;
  // The sides that are no channel's, in their places among the variables.
  Points Spread(const Points& box) const;

  std::vector<Axis> axes_, sides_;
  std::vector<uint32_t> order_;
  std::shared_ptr<const Integrand> log_prior_, cut_;
  std::shared_ptr<const Multichannel> multichannel_;
  std::shared_ptr<const ChannelSet> channels_;
  std::vector<Variable> box_;  // One for each variable.
};

inline constexpr double kRestWidth = 1.0 / 12;  // Of a simplex's bump, in the middle of (0, 1).

// The density times the priors and the cut, on the box, where it has the same integral and gives
// the same events. With no region, that is the density itself.
// Through channels, its outputs start with the region's points, and may end there.
std::shared_ptr<const Integrand> OnBox(std::shared_ptr<const Integrand> density,
                                       std::shared_ptr<const Region> region);

}  // namespace foam
