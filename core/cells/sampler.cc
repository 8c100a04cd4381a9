#include "core/cells/sampler.h"

#include <algorithm>
#include <numeric>

namespace foam {
namespace {

std::vector<double> PrimariesOf(const std::vector<Channel>& channels) {
  std::vector<double> primaries(channels.size());
  std::ranges::transform(channels, primaries.begin(), &Channel::primary);
  return primaries;
}

}  // namespace

Sampler::Sampler(std::vector<Channel> channels, size_t roaming)
    : channels_(std::move(channels)),
      roaming_(roaming),
      running_sums_(PrimariesOf(channels_)),
      alias_table_(running_sums_) {
  std::partial_sum(running_sums_.begin(), running_sums_.end(), running_sums_.begin());
}

uint32_t Sampler::PickInOrder(double u) const {
  const auto first_above =
      std::upper_bound(running_sums_.begin(), running_sums_.end() - 1, u * primary_integral());
  return static_cast<uint32_t>(first_above - running_sums_.begin());
}

double Sampler::Envelope(CellId leaf, std::span<const double> point) const {
  auto channel = std::partition_point(channels_.begin(), channels_.end(),
                                      [leaf](const Channel& c) { return c.cell < leaf; });
  double envelope = 0;
  for (; channel != channels_.end() && channel->cell == leaf; ++channel) {
    envelope += ChannelEnvelope(static_cast<uint32_t>(channel - channels_.begin()), point);
  }
  return envelope;
}

std::vector<double> Sampler::Envelopes(const CellTree& tree, const Points& points) const {
  std::vector<double> envelopes(points.size());
  for (size_t i = 0; i < points.size(); ++i) {
    const std::vector<double> point = points.Get(i);
    envelopes[i] = Envelope(tree.LeafAt(point), point);
  }
  return envelopes;
}

size_t Sampler::Bytes() const { return channels_.size() * (sizeof(Channel) + 3 * sizeof(double)); }

}  // namespace foam
