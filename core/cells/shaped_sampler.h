#pragma once

#include <vector>

#include "core/cells/sampler.h"
#include "core/cells/shape_table.h"

namespace foam {

// The auto method's sampler: each leaf has one channel, or a few, each with a shape of its own.
class ShapedSampler final : public Sampler {
 public:
  // One shape for each channel, which must fit the channel's leaf.
  ShapedSampler(const CellTree& tree, std::vector<Channel> channels, std::vector<Shape> shapes);

  const std::vector<Shape>& shapes() const { return shapes_; }
  const ShapeTable& table() const { return table_; }
  // The channels of a leaf are those from the first up to the second.
  std::pair<uint32_t, uint32_t> ChannelsOf(CellId leaf) const {
    return {first_channels_[leaf], rows_[first_channels_[leaf]].end};
  }

  void Place(const uint32_t* channels, Points& points, double* inverse_envelope) const override {
    Place(channels, points, inverse_envelope, 0);
  }
  // The first `given` axes hold coordinates already, within each channel's leaf, and stay.
  void Place(const uint32_t* channels, Points& points, double* inverse_envelope,
             size_t given) const;
  // The same, but it leaves out the factor 1 / mass: that of each point's own channel in its slice.
  void PlaceInSlice(const uint32_t* channels, Points& points, double* factors, size_t given) const;
  std::vector<double> Envelopes(const CellTree& tree, const Points& points) const override;
  std::vector<Gap> Gaps(uint32_t channel) const override { return table_.Gaps(channel); }
  size_t Bytes() const override { return Sampler::Bytes() + 2 * table_.Bytes(); }

 private:
  struct Row {
    double inverse_primary;
    uint32_t first;  // The channels of its leaf.
    uint32_t end;
  };

  double ChannelEnvelope(uint32_t channel, std::span<const double> point) const override;
  // Each point's channel's primary times its marginal density in the first `given` axes.
  void Masses(const uint32_t* channels, const Points& points, size_t given, double* masses) const;
  // Adds the envelopes of each point's other channels to that of the one that drew it.
  void AddOtherChannels(const uint32_t* channels, const Points& points,
                        std::span<const uint32_t> mixed, double* inverse_envelope) const;

  std::vector<Shape> shapes_;
  std::vector<Row> rows_;
  std::vector<uint32_t> first_channels_;  // By cell.
  ShapeTable table_;
};

}  // namespace foam
