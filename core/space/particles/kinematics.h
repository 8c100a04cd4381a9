#pragma once

#include <bitset>
#include <span>
#include <vector>

#include "core/space/particles/channel.h"
#include "core/space/particles/lanes.h"

namespace foam::particles {

// Goes through a channel for a few points at once: from the unit cube to the momenta, or back. Both
// ways take the same steps, and give the density with respect to phase space.
class Kinematics {
 public:
  Kinematics(size_t particles, bool partons);

  // These come first.
  Lanes& energy() { return energy_; }
  Lanes& mass(size_t particle) { return parts_[Subset{1} << particle].mass; }
  Four& momentum(size_t particle) { return parts_[Subset{1} << particle].momentum; }

  Lanes Forward(const Channel& channel, std::span<const Lanes> unit);

  // Call it once the momenta are set, and then the next for any channels.
  void TakeMomenta();
  // A coordinate that has a marginal.
  struct Seen {
    Lanes x, low, high;
  };
  // If given `seen`, it writes those there, and leaves them out of the density.
  Lanes Backward(const Channel& channel, std::span<Seen> seen = {});

 private:
  struct Part {
    Lanes mass;
    Four momentum;
    // In its rest frame, its decay's axis points away from the one, and phi starts at the other.
    const Four *pole = nullptr, *meridian = nullptr;
    Part* sibling = nullptr;

    void Orient(const Four& to_pole, const Four& to_meridian, Part* beside = nullptr) {
      pole = &to_pole;
      meridian = &to_meridian;
      sibling = beside;
    }
  };
  // What the legs so far leave of the beams: E + p_z, E - p_z, and across them.
  struct Room {
    Lanes plus, minus, x = 0, y = 0;
  };

  Lanes Walk(const Channel& channel);
  void Join(Subset subset);
  Lanes Take(const Lanes& low, const Lanes& high, const Lanes& given);
  Lanes Least(Subset subset, std::span<const Subset> drawn) const;
  void TakeMass(std::span<const Subset> drawn, Subset subset);
  std::pair<Lanes, Lanes> RapidityLimits(const Room& room, Subset leg, const Lanes& across,
                                         const Lanes& least_rest) const;
  void Produce(const Channel& channel);
  Three TakeDirection(const Three& given);
  void Decay(const Split& split);

  bool forward() const { return !unit_.empty(); }

  size_t particles_;
  bool partons_;
  Lanes energy_;
  std::vector<Part> parts_;      // By subset.
  std::vector<Lanes> products_;  // 2 p_i p_j
  std::bitset<256> joined_;

  // Of the walk in progress.
  std::span<const Lanes> unit_;
  std::span<Seen> seen_;
  std::span<const Marginal> marginals_;
  size_t next_ = 0;
  Lanes density_;
};

}  // namespace foam::particles
