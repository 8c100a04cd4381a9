#include "core/snapshot/stored_channels.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/base/status.h"
#include "core/snapshot/messages.h"

namespace foam {

v1::StoredChannelSet ToMessage(const ChannelSet& set) {
  v1::StoredChannelSet stored;
  stored.mutable_shares()->Assign(set.shares.begin(), set.shares.end());
  for (const Resonance& resonance : set.resonances) *stored.add_resonances() = ToMessage(resonance);
  for (const particles::Channel& channel : set.channels) {
    v1::StoredChannelSet::Channel& own = *stored.add_channels();
    own.mutable_masses()->Assign(channel.masses.begin(), channel.masses.end());
    own.mutable_legs()->Assign(channel.legs.begin(), channel.legs.end());
    own.set_near(channel.near);
    for (const particles::Split& split : channel.splits) {
      v1::StoredChannelSet::Split& next = *own.add_splits();
      next.set_whole(split.whole);
      next.set_first(split.first);
      next.set_in_lab(split.in_lab);
    }
    for (const particles::Marginal& marginal : channel.marginals) {
      v1::StoredChannelSet::Marginal& next = *own.add_marginals();
      next.mutable_knots()->Assign(marginal.knots().begin(), marginal.knots().end());
      next.mutable_heights()->Assign(marginal.heights().begin(), marginal.heights().end());
    }
  }
  return stored;
}

absl::StatusOr<ChannelSet> FromMessage(const v1::StoredChannelSet& stored,
                                       const Multichannel& multichannel) {
  constexpr size_t kMostChannels = 1000;
  ChannelSet set{{stored.shares().begin(), stored.shares().end()}};
  for (const v1::Resonance& resonance : stored.resonances())
    set.resonances.push_back(FromMessage(resonance));
  for (const v1::StoredChannelSet::Channel& own : stored.channels()) {
    particles::Channel& channel =
        set.channels.emplace_back(particles::Channel{{own.masses().begin(), own.masses().end()},
                                                     {own.legs().begin(), own.legs().end()},
                                                     own.near()});
    for (const auto& split : own.splits())
      channel.splits.push_back({split.whole(), split.first(), split.in_lab()});
    for (const auto& marginal : own.marginals()) {
      channel.marginals.emplace_back(
          std::vector(marginal.knots().begin(), marginal.knots().end()),
          std::vector(marginal.heights().begin(), marginal.heights().end()));
    }
  }
  const bool adds_up = std::ranges::all_of(set.shares, [](double share) { return share > 0; }) &&
                       std::abs(std::accumulate(set.shares.begin(), set.shares.end(), -1.0)) < 1e-9;
  if (!adds_up || set.shares.size() > kMostChannels || !multichannel.Suits(set))
    return Damaged("the channels do not suit the variables");
  return set;
}

}  // namespace foam
