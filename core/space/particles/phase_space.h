#pragma once

#include <memory>
#include <vector>

#include "core/integrand/integrand.h"
#include "core/space/multichannel.h"

namespace foam::particles {

// Some points as one channel sees them.
struct Coordinates {
  Points x, low, high;       // An axis for each coordinate. Only those with a marginal are set.
  std::vector<double> rest;  // The channel's density, without those marginals.

  std::vector<double> Densities(const Channel& channel) const;
};

// Lorentz-invariant phase space, with the measure (2 pi)^4 delta^4(P - sum p) prod d^3p / ((2 pi)^3
// 2E), and for partons also dx1 dx2.
class Space final : public Multichannel {
 public:
  using Function = std::shared_ptr<const Integrand>;  // Of the other variables.

  // The momenta are the variables from `first` on.
  Space(uint32_t first, Function energy, std::vector<Function> masses, bool partons,
        std::vector<Resonance> named);

  size_t particles() const { return sizes_.size() - 1; }
  bool partons() const { return partons_; }
  std::vector<double> Energies(const Points& user) const;

  ChannelSet Unlearnt() const override;
  bool Suits(const ChannelSet& set) const override;
  std::vector<double> Map(const ChannelSet& set, size_t channel, const Points& unit, size_t first,
                          Points& user) const override {
    return Map(set.channels[channel], unit, first, user);
  }
  std::vector<double> Map(const Channel& channel, const Points& unit, size_t first,
                          Points& user) const;
  std::vector<Edge> NearestEdges(const Points& user) const override;
  Points Densities(const ChannelSet& set, const Points& user) const override;
  Coordinates CoordinatesOf(const Channel& channel, const Points& user) const;

 private:
  Points Sizes(const Points& user) const;
  // Calls `work(kinematics, first row)` for each group of points, with their energy and masses set,
  // and if asked their momenta.
  template <typename Work>
  void InLanes(const Points& user, bool with_momenta, Work work) const;

  std::vector<Function> sizes_;  // The masses, and then the energy.
  bool partons_;
  std::vector<Resonance> named_;
};

}  // namespace foam::particles
