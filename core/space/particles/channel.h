// One way to give the momenta of a phase space by coordinates (Byckling and Kajantie, 1973).
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "core/space/particles/marginal.h"

namespace foam::particles {

using Subset = uint32_t;  // A bit for each particle.

inline Subset AllOf(size_t particles) { return (Subset{1} << particles) - 1; }
inline bool IsSingle(Subset subset) { return (subset & (subset - 1)) == 0; }
inline bool IsWithin(Subset part, Subset whole) { return (part & ~whole) == 0; }
inline bool CanNest(Subset a, Subset b) { return (a & b) == 0 || IsWithin(a, b) || IsWithin(b, a); }

// A decay into two. Its angles are helicity angles, or else those that its first part would have in
// the laboratory if it were massless.
struct Split {
  Subset whole, first;
  bool in_lab = false;

  Subset second() const { return whole & ~first; }
};

enum class Role : uint8_t { kMass, kTransverse, kAzimuth, kRapidity, kDistance, kPolar };

// Its coordinates are, in this order:
//   - the masses;
//   - for each leg: its p_T, its azimuth from the leg before, and its rapidity;
//   - with partons: the rapidity of the recoil, which is all that is in no leg;
//   - for each split: artanh(cos theta), and phi.
struct Channel {
  // Those of the splits, in the order in which they are drawn. Without partons, the recoil's
  // follows from the rest.
  std::vector<Subset> masses;
  std::vector<Subset> legs;
  // The second leg has its direction and distance from the first, in rapidity and azimuth.
  bool near = false;
  std::vector<Split> splits;  // Each comes after the one that makes its whole.
  // One for each coordinate. An empty one roughly follows phase space alone.
  std::vector<Marginal> marginals;

  // It emits one particle after another, and reaches everywhere.
  static Channel Plain(size_t particles, bool partons);

  Subset Recoil(size_t particles) const;
  std::vector<Role> Roles(bool partons) const;
  bool IsSound(size_t particles, bool partons) const;
};

}  // namespace foam::particles
