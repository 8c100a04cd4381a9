#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/base/points.h"
#include "core/cells/alias_table.h"
#include "core/cells/cell_tree.h"

namespace foam {

// One way of drawing points in a leaf, with a probability density q of its own.
struct Channel {
  CellId cell = 0;
  double primary = 0;
  // These two guide integration. Both are in units of the weight, and neither can bias it.
  float spread = 0;  // The standard deviation expected.
  float jump = 0;    // How far the weight might jump in a part too small to have been seen.
};

// Draws trials under an envelope g(x), the sum of primary * q(x) over the channels. A trial's
// weight is f(x) / g(x). Everything is a pure function of the uniform numbers passed in, on the
// unit cube. Immutable and thread-safe.
class Sampler {
 public:
  virtual ~Sampler() = default;

  // In the order of their cells. There is at least one, and every primary is positive.
  const std::vector<Channel>& channels() const { return channels_; }
  double primary_integral() const { return running_sums_.back(); }
  const AliasTable& alias_table() const { return alias_table_; }

  // The first channel whose running share of the primary integral exceeds `u`: mFOAM's choice.
  uint32_t PickInOrder(double u) const;

  // Turns each point from uniform numbers into a draw from its channel, and writes 1 / g there.
  // Takes at most kTile points.
  virtual void Place(const uint32_t* channels, Points& points, double* inverse_envelope) const = 0;

  // g at a point of the given leaf.
  double Envelope(CellId leaf, std::span<const double> point) const;

  // Memory in use, roughly.
  virtual size_t Bytes() const;

 protected:
  explicit Sampler(std::vector<Channel> channels);

  // primary * q at a point of the channel's leaf.
  virtual double ChannelEnvelope(uint32_t channel, std::span<const double> point) const = 0;

 private:
  std::vector<Channel> channels_;
  std::vector<double> running_sums_;
  AliasTable alias_table_;
};

}  // namespace foam
