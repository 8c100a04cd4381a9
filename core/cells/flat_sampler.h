#pragma once

#include <vector>

#include "core/cells/sampler.h"

namespace foam {

// The classic sampler: one uniform channel for each leaf with a positive primary. The tree must
// have such a leaf. Takes 56 + 16 dim bytes a leaf.
class FlatSampler final : public Sampler {
 public:
  explicit FlatSampler(const CellTree& tree);

  void Place(const uint32_t* channels, Points& points, double* inverse_envelope) const override;
  size_t Bytes() const override { return Sampler::Bytes() + rows_.size() * sizeof(double); }

 private:
  double ChannelEnvelope(uint32_t channel, std::span<const double> point) const override;

  // For each channel: 1 / g, then the lower edge and the width on each axis.
  size_t row_length_;
  std::vector<double> rows_;
};

}  // namespace foam
