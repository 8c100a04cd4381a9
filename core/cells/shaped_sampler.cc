#include "core/cells/shaped_sampler.h"

#include <algorithm>
#include <cmath>

#include "core/simd/arrays.h"

namespace foam {

ShapedSampler::ShapedSampler(const CellTree& tree, std::vector<Channel> channels,
                             std::vector<Shape> shapes)
    : Sampler(std::move(channels)),
      shapes_(std::move(shapes)),
      first_channels_(tree.size()),
      table_(tree.dim()) {
  const std::vector<Channel>& all = this->channels();
  Box box;
  for (size_t c = 0; c < all.size(); ++c) {
    tree.GetBox(all[c].cell, box);
    table_.Add(shapes_[c], box);
    const auto first = std::ranges::lower_bound(all, all[c].cell, {}, &Channel::cell) - all.begin();
    const auto end = std::ranges::upper_bound(all, all[c].cell, {}, &Channel::cell) - all.begin();
    rows_.push_back({1 / all[c].primary, static_cast<uint32_t>(first), static_cast<uint32_t>(end)});
    first_channels_[all[c].cell] = rows_.back().first;
  }
}

void ShapedSampler::Place(const uint32_t* channels, Points& points, double* inverse_envelope,
                          size_t given) const {
  uint32_t mixed[kTile];
  size_t count = 0;
  const Row* const rows = rows_.data();
#pragma GCC unroll 4
  for (size_t i = 0, n = points.size(); i < n; ++i) {
    const Row& row = rows[channels[i]];
    inverse_envelope[i] = row.inverse_primary;
    mixed[count] = i;
    count += row.end - row.first > 1 ? 1 : 0;
  }
  if (given > 0) {
    Masses(channels, points, given, inverse_envelope);
    for (size_t i = 0; i < points.size(); ++i) inverse_envelope[i] = 1 / inverse_envelope[i];
  }
  table_.Draw(channels, points, inverse_envelope, given);
  if (count > 0) AddOtherChannels(channels, points, {mixed, count}, inverse_envelope);
}

void ShapedSampler::Masses(const uint32_t* channels, const Points& points, size_t given,
                           double* masses) const {
  const size_t n = points.size();
  table_.LogDensity(channels, points, 0, n, masses, given);
  std::fill(masses + n, masses + Padded(n), 0.0);
  arrays::Exp(masses, n, 0, masses);
  for (size_t i = 0; i < n; ++i) masses[i] *= this->channels()[channels[i]].primary;
}

void ShapedSampler::PlaceInSlice(const uint32_t* channels, Points& points, double* factors,
                                 size_t given) const {
  std::fill_n(factors, points.size(), 1.0);
  table_.Draw(channels, points, factors, given);
  uint32_t mixed[kTile], own[kTile];
  size_t count = 0;
  for (size_t i = 0; i < points.size(); ++i) {
    const Row& row = rows_[own[count] = channels[i]];
    mixed[count] = i;
    count += row.end - row.first > 1 ? 1 : 0;
  }
  if (count == 0) return;
  double masses[kTile];
  Masses(own, points.Pick({mixed, count}), given, masses);
  for (size_t m = 0; m < count; ++m) factors[mixed[m]] /= masses[m];
  AddOtherChannels(channels, points, {mixed, count}, factors);
  for (size_t m = 0; m < count; ++m) factors[mixed[m]] *= masses[m];
}

void ShapedSampler::AddOtherChannels(const uint32_t* channels, const Points& points,
                                     std::span<const uint32_t> mixed,
                                     double* inverse_envelope) const {
  uint32_t owners[kTile], others[kTile];
  double densities[kTile];
  while (!mixed.empty()) {
    size_t n = 0;
    for (; !mixed.empty() && n + kMostShapesInLeaf <= kTile; mixed = mixed.subspan(1)) {
      const uint32_t own = channels[mixed[0]];
      const Row& row = rows_[own];
      for (uint32_t other = own + 1; other < own + row.end - row.first; ++other, ++n) {
        owners[n] = mixed[0];
        others[n] = other < row.end ? other : other - (row.end - row.first);
      }
    }
    table_.LogDensity(others, points.Pick({owners, n}), 0, n, densities);
    std::fill(densities + n, densities + Padded(n), 0.0);
    arrays::Exp(densities, n, 0, densities);
    for (size_t m = 0; m < n; ++m) {
      double& inverse = inverse_envelope[owners[m]];
      inverse /= 1 + inverse * (this->channels()[others[m]].primary * densities[m]);
    }
  }
}

std::vector<double> ShapedSampler::Envelopes(const CellTree& tree, const Points& points) const {
  std::vector<double> envelopes(points.size());
  // Each point is paired with every channel of its leaf.
  std::vector<uint32_t> owners, shapes;
  const std::vector<CellId> leaves = tree.LeavesAt(points);
  for (uint32_t i = 0; i < points.size(); ++i) {
    const Row& row = rows_[first_channels_[leaves[i]]];
    for (uint32_t c = row.first; c < row.end; ++c) {
      owners.push_back(i);
      shapes.push_back(c);
    }
  }
  for (size_t first = 0; first < owners.size(); first += kTile) {
    const size_t n = std::min(kTile, owners.size() - first);
    double densities[kTile] = {};
    owners.size() == points.size()
        ? table_.LogDensity(&shapes[first], points, first, n, densities)
        : table_.LogDensity(&shapes[first], points.Pick({&owners[first], n}), 0, n, densities);
    arrays::Exp(densities, n, 0, densities);
    for (size_t m = 0; m < n; ++m)
      envelopes[owners[first + m]] += channels()[shapes[first + m]].primary * densities[m];
  }
  return envelopes;
}

double ShapedSampler::ChannelEnvelope(uint32_t channel, std::span<const double> point) const {
  Points one(point.size(), 1);
  one.Set(0, point);
  double log_density = 0;
  table_.LogDensity(&channel, one, 0, 1, &log_density);
  return channels()[channel].primary * std::exp(log_density);
}

}  // namespace foam
