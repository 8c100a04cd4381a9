#include "core/cells/flat_sampler.h"

#include <cmath>
#include <limits>

namespace foam {
namespace {

std::vector<Channel> ChannelsOf(const CellTree& tree) {
  std::vector<Channel> channels;
  channels.reserve(tree.leaves());
  for (CellId id = 0; id < tree.size(); ++id) {
    const CellFigures& figures = tree.figures(id);
    if (!tree.IsLeaf(id) || figures.primary <= 0) continue;
    // Weights between 0 and 1 with mean 1 - waste have a variance below the waste.
    const double waste = std::min(std::abs(figures.driver) / figures.primary, 1.0);
    channels.push_back({id, figures.primary, static_cast<float>(std::sqrt(waste) / 2 + 0.01), 1});
  }
  return channels;
}

}  // namespace

FlatSampler::FlatSampler(const CellTree& tree)
    : Sampler(ChannelsOf(tree)),
      row_length_(1 + 2 * tree.dim()),
      rows_(row_length_ * channels().size()) {
  constexpr uint32_t kNone = UINT32_MAX;
  std::vector<uint32_t> channel_of(tree.size(), kNone);
  for (uint32_t c = 0; c < channels().size(); ++c) channel_of[channels()[c].cell] = c;
  tree.ForEach([&](CellId id, const Box& box) {
    if (channel_of[id] == kNone) return;
    double* row = &rows_[channel_of[id] * row_length_];
    row[0] = std::min(box.Volume() / tree.figures(id).primary, std::numeric_limits<double>::max());
    for (size_t k = 0; k < box.dim(); ++k) {
      row[1 + 2 * k] = box.low[k];
      row[2 + 2 * k] = box.Width(k);
    }
  });
}

void FlatSampler::Place(const uint32_t* channels, Points& points, double* inverse_envelope) const {
  const size_t n = points.size();
  const double* rows[kTile];
  for (size_t i = 0; i < n; ++i) {
    rows[i] = &rows_[channels[i] * row_length_];
    inverse_envelope[i] = rows[i][0];
  }
  for (size_t k = 0; k < points.dim(); ++k) {
    double* x = points[k];
    for (size_t i = 0; i < n; ++i) x[i] = rows[i][1 + 2 * k] + x[i] * rows[i][2 + 2 * k];
  }
}

double FlatSampler::ChannelEnvelope(uint32_t channel, std::span<const double> /*point*/) const {
  return 1 / rows_[channel * row_length_];
}

}  // namespace foam
