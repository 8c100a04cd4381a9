#pragma once

#include <memory>
#include <vector>

#include "core/integrand/integrand.h"
#include "core/space/domain.h"
#include "core/space/multichannel.h"

namespace foam {

// The user's own channels, after one that spreads over the variables' ranges.
class UserChannels final : public Multichannel {
 public:
  struct Given {
    // For each variable that it gives: a function of all variables, and then of the unit cube.
    std::vector<std::shared_ptr<const Integrand>> maps;
    std::shared_ptr<const Integrand> density;
  };

  // `axes` has one for each of the places.
  UserChannels(std::vector<uint32_t> places, std::vector<AxisMap> axes, std::vector<Given> given);

  ChannelSet Unlearnt() const override;
  bool Suits(const ChannelSet& set) const override;
  std::vector<double> Map(const ChannelSet& set, size_t channel, const Points& unit, size_t first,
                          Points& user) const override;
  Points Densities(const ChannelSet& set, const Points& user) const override;

  // Whether each density is that of its map. `unit` has many even points, and `user` as many values
  // of the other variables.
  absl::Status Check(const Points& unit, const Points& user) const;

 private:
  std::vector<double> DensitiesOf(size_t channel, const Points& user) const;
  absl::Status CheckJacobian(size_t channel, const Points& unit, Points user) const;

  std::vector<AxisMap> axes_;
  std::vector<Given> given_;
};

}  // namespace foam
