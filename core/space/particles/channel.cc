#include "core/space/particles/channel.h"

#include <algorithm>

namespace foam::particles {

Channel Channel::Plain(size_t particles, bool partons) {
  Channel channel;
  for (size_t count = particles; count > 1; --count) {
    channel.splits.push_back({AllOf(count), AllOf(count - 1)});
    if (partons || count < particles) channel.masses.push_back(AllOf(count));
  }
  channel.marginals.resize(channel.Roles(partons).size());
  return channel;
}

Subset Channel::Recoil(size_t particles) const {
  Subset recoil = AllOf(particles);
  for (const Subset leg : legs) recoil &= ~leg;
  return recoil;
}

std::vector<Role> Channel::Roles(bool partons) const {
  std::vector<Role> roles(masses.size(), Role::kMass);
  for (size_t j = 0; j < legs.size(); ++j) {
    roles.insert(roles.end(), {Role::kTransverse, Role::kAzimuth,
                               near && j == 1 ? Role::kDistance : Role::kRapidity});
  }
  if (partons) roles.push_back(Role::kRapidity);
  for (size_t j = 0; j < splits.size(); ++j)
    roles.insert(roles.end(), {Role::kPolar, Role::kAzimuth});
  return roles;
}

bool Channel::IsSound(size_t particles, bool partons) const {
  Subset recoil = AllOf(particles);
  for (const Subset leg : legs) {
    if (leg == 0 || leg == recoil || !IsWithin(leg, recoil)) return false;
    recoil &= ~leg;
  }
  std::vector<Subset> open = legs, drawn;
  open.push_back(recoil);
  for (const Split& split : splits) {
    if (std::erase(open, split.whole) == 0 || split.first == 0 || split.second() == 0 ||
        !IsWithin(split.first, split.whole))
      return false;
    open.insert(open.end(), {split.first, split.second()});
    if (partons || split.whole != recoil) drawn.push_back(split.whole);
  }
  return open.size() == particles && (partons || !IsSingle(recoil)) &&
         std::ranges::is_permutation(drawn, masses) && marginals.size() == Roles(partons).size() &&
         std::ranges::all_of(marginals, &Marginal::IsSound);
}

}  // namespace foam::particles
