#pragma once

#include <vector>

#include "core/cells/sampler.h"

namespace foam {

// An envelope of many small *facets*, one in each leaf of a tree of its own. A facet's density is a
// product, with the factor 1 / (1 + c v)^2 on an axis along which v runs from 0 to 1. That is close
// to an exponential, and a draw from it takes one lookup and one division.
class Mosaic final : public Sampler {
 public:
  static constexpr float kSteepest = 4;

  // One channel for each leaf, in order. For each of them and each axis, `rises` has the step in
  // the density's logarithm from one side to the other, within kSteepest of 0.
  Mosaic(CellTree tree, std::vector<Channel> channels, std::vector<float> rises);

  const CellTree& tree() const { return tree_; }
  const std::vector<float>& rises() const { return rises_; }

  void Place(const uint32_t* channels, Points& points, double* inverse_envelope) const override;
  // These go by its own tree.
  double Envelope(CellId leaf, std::span<const double> point) const override;
  std::vector<double> Envelopes(const CellTree& tree, const Points& points) const override;
  size_t Bytes() const override;

 private:
  double ChannelEnvelope(uint32_t channel, std::span<const double> point) const override;

  CellTree tree_;
  std::vector<float> rises_;
  // For each facet and axis: the a and b of a draw, the lower edge, and a factor of 1 / g.
  Aligned<double> sides_;
};

}  // namespace foam
