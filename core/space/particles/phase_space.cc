#include "core/space/particles/phase_space.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "core/space/particles/kinematics.h"

namespace foam::particles {
namespace {

std::vector<uint32_t> From(uint32_t first, size_t count) {
  std::vector<uint32_t> places(count);
  std::iota(places.begin(), places.end(), first);
  return places;
}

std::array<Lanes*, 4> ComponentsOf(Four& four) {
  return {&four.e, &four.p.x, &four.p.y, &four.p.z};
}

}  // namespace

std::vector<double> Coordinates::Densities(const Channel& channel) const {
  std::vector<double> densities = rest;
  for (size_t k = 0; k < x.dim(); ++k) {
    for (size_t i = 0; i < x.size() && !channel.marginals[k].empty(); ++i) {
      if (densities[i] > 0)
        densities[i] *= channel.marginals[k].Density(x[k][i], low[k][i], high[k][i]);
    }
  }
  return densities;
}

Space::Space(uint32_t first, Function energy, std::vector<Function> masses, bool partons,
             std::vector<Resonance> named)
    : Multichannel(From(first, 4 * masses.size()), 3 * masses.size() - (partons ? 2 : 4)),
      sizes_(std::move(masses)),
      partons_(partons),
      named_(std::move(named)) {
  sizes_.push_back(std::move(energy));
}

std::vector<double> Space::Energies(const Points& user) const {
  std::vector<double> energies(user.size());
  sizes_.back()->Evaluate(user, energies.data()).IgnoreError();
  return energies;
}

ChannelSet Space::Unlearnt() const {
  return {{1}, {Channel::Plain(particles(), partons_)}, named_};
}

bool Space::Suits(const ChannelSet& set) const {
  return set.channels.size() == set.shares.size() &&
         std::ranges::all_of(set.channels, [&](const Channel& channel) {
           return channel.IsSound(particles(), partons_);
         });
}

Points Space::Sizes(const Points& user) const {
  Points sizes(sizes_.size(), user.size());
  for (size_t j = 0; j < sizes_.size(); ++j) sizes_[j]->Evaluate(user, sizes[j]).IgnoreError();
  return sizes;
}

template <typename Work>
void Space::InLanes(const Points& user, bool with_momenta, Work work) const {
  const Points sizes = Sizes(user);
  Kinematics kinematics(particles(), partons_);
  for (size_t at = 0; at < user.size(); at += kLanes) {
    kinematics.energy() = Lanes::Load(sizes[particles()] + at);
    for (size_t j = 0, k = places()[0]; j < particles(); ++j) {
      kinematics.mass(j) = Lanes::Load(sizes[j] + at);
      if (!with_momenta) continue;
      for (Lanes* const component : ComponentsOf(kinematics.momentum(j)))
        *component = Lanes::Load(user[k++] + at);
    }
    if (with_momenta) kinematics.TakeMomenta();
    work(kinematics, at);
  }
}

std::vector<double> Space::Map(const Channel& channel, const Points& unit, size_t first,
                               Points& user) const {
  std::vector<double> densities(Padded(user.size()));
  std::vector<Lanes> coordinates(dim());
  InLanes(user, false, [&](Kinematics& kinematics, size_t at) {
    for (size_t k = 0; k < dim(); ++k) coordinates[k] = Lanes::Load(unit[first + k] + at);
    const Lanes density = kinematics.Forward(channel, coordinates);
    // A mass that is negative or NaN is a mistake, and too little energy only an empty range.
    Lanes fault = 0 * kinematics.energy(), spare = kinematics.energy();
    for (size_t j = 0; j < particles(); ++j) {
      fault = fault * Sqrt(kinematics.mass(j));
      spare = spare - kinematics.mass(j);
    }
    (Lanes::Each([&](size_t i) { return spare[i] > 0 ? density[i] : 0; }) + fault)
        .Store(&densities[at]);
    for (size_t j = 0, k = places()[0]; j < particles(); ++j) {
      for (const Lanes* const component : ComponentsOf(kinematics.momentum(j)))
        component->Store(user[k++] + at);
    }
  });
  for (size_t i = 0; i < user.size(); ++i) {
    for (size_t k = 0; !(densities[i] > 0) && k < places().size(); ++k) user[places()[k]][i] = 0;
  }
  densities.resize(user.size());
  return densities;
}

// The distance is 1 - cos(angle), or a share of the energy. A mass keeps a particle from the edges.
std::vector<Multichannel::Edge> Space::NearestEdges(const Points& user) const {
  const Points sizes = Sizes(user);
  std::vector<Edge> edges(user.size());
  for (size_t i = 0; i < user.size(); ++i) {
    const auto offer = [&](Edge edge) {
      edges[i] = edge.distance < edges[i].distance ? edge : edges[i];
    };
    const auto direction = [&](size_t j) {
      const size_t k = places()[4 * j];
      return std::array{user[k + 1][i] / user[k][i], user[k + 2][i] / user[k][i],
                        user[k + 3][i] / user[k][i]};
    };
    const auto apart = [](const std::array<double, 3>& a, const std::array<double, 3>& b) {
      return (std::pow(a[0] - b[0], 2) + std::pow(a[1] - b[1], 2) + std::pow(a[2] - b[2], 2)) / 2;
    };
    for (int a = 0; std::cmp_less(a, particles()); ++a) {
      const double energy = user[places()[4 * a]][i];
      if (sizes[a][i] > 0 || !(energy > 0)) continue;
      const std::array<double, 3> own = direction(a);
      offer({energy / sizes[particles()][i], a, a});
      offer({apart(own, {0, 0, std::copysign(1, own[2])}), a, Edge::kBeam});
      for (int b = 0; b < a; ++b) {
        if (sizes[b][i] == 0) offer({apart(own, direction(b)), b, a});
      }
    }
  }
  return edges;
}

Points Space::Densities(const ChannelSet& set, const Points& user) const {
  Points densities(set.channels.size(), user.size());
  InLanes(user, true, [&](Kinematics& kinematics, size_t at) {
    for (size_t c = 0; c < densities.dim(); ++c)
      kinematics.Backward(set.channels[c]).Store(densities[c] + at);
  });
  return densities;
}

Coordinates Space::CoordinatesOf(const Channel& channel, const Points& user) const {
  const Points blank(dim(), user.size());
  Coordinates all{blank, blank, blank, std::vector<double>(Padded(user.size()))};
  std::vector<Kinematics::Seen> seen(dim(), {0, 0, 0});
  InLanes(user, true, [&](Kinematics& kinematics, size_t at) {
    kinematics.Backward(channel, seen).Store(&all.rest[at]);
    for (size_t k = 0; k < dim(); ++k) {
      seen[k].x.Store(all.x[k] + at);
      seen[k].low.Store(all.low[k] + at);
      seen[k].high.Store(all.high[k] + at);
    }
  });
  all.rest.resize(user.size());
  return all;
}

}  // namespace foam::particles
