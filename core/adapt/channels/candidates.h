// Channels that may suit a point, before any fit.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "core/adapt/budget.h"
#include "core/space/particles/phase_space.h"

namespace foam::particles {

// The momenta of one point.
class Event {
 public:
  Event(const Space& space, const Points& user, size_t row);

  double Mass(Subset subset) const;
  double Transverse(Subset subset) const;
  double Distance(Subset a, Subset b) const;  // In rapidity and azimuth.
  bool IsOn(const Resonance& resonance) const;

 private:
  std::array<double, 4> Sum(Subset subset) const;

  std::vector<std::array<double, 4>> momenta_;
};

class Candidates {
 public:
  // No point has more than this energy. The space and the generator must outlive it.
  Candidates(const Space& space, double energy, bool has_axis, Rng& rng)
      : space_(space), energy_(energy), has_axis_(has_axis), rng_(rng) {}

  // Those that the event lies on, as far as they can be nested, narrowest first. `first`, if given,
  // comes before them.
  static std::vector<Resonance> Nested(const Event& event, std::vector<Resonance> known,
                                       const Resonance* first = nullptr);

  // Decays alone. A resonance with no width only names a subset, whose mass comes after theirs.
  Channel Decays(const Event& event, std::span<const Resonance> nested);
  // If there is an axis, also with angles in the laboratory or with legs, at random.
  Channel Any(const Event& event, std::span<const Resonance> nested);

 private:
  std::vector<Split> Cluster(const Event& event, std::span<const Resonance> nested);
  void MakeLegs(const Event& event, std::span<const Resonance> nested, Channel& channel);
  void Complete(std::span<const Resonance> nested, bool may_be_plain, Channel& channel);
  Marginal FirstMarginal(Role role, const Resonance* peak) const;

  const Space& space_;
  double energy_;
  bool has_axis_;  // The density is not the same in all directions.
  Rng& rng_;
};

}  // namespace foam::particles
