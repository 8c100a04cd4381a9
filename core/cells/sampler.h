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

// A stretch of one axis's uniform numbers that a channel spends on its floor, or in a valley.
struct Gap {
  uint32_t axis;
  double low, high;
};

// Draws trials under an envelope g(x), the sum of primary * q(x) over the channels. A trial's
// weight is f(x) / g(x). Everything is a pure function of the uniform numbers passed in, on the
// unit cube. Immutable and thread-safe.
class Sampler {
 public:
  virtual ~Sampler() = default;

  // In the order of their cells. There is at least one, and every primary is positive.
  const std::vector<Channel>& channels() const { return channels_; }
  // This many channels come first, and roam the whole domain. Their cell is the root.
  size_t roaming() const { return roaming_; }
  double primary_integral() const { return running_sums_.back(); }
  const AliasTable& alias_table() const { return alias_table_; }

  // The first channel whose running share of the primary integral exceeds `u`: mFOAM's choice.
  uint32_t PickInOrder(double u) const;

  // Turns each point from uniform numbers into a draw from its channel, and writes 1 / g there.
  // Takes at most kTile points.
  virtual void Place(const uint32_t* channels, Points& points, double* inverse_envelope) const = 0;

  // The *core* of g is its best guess at the density's form, without what is there only for safety.
  // This is its share of the primary integral, or 0 if g has no such part.
  virtual double CoreShare() const { return 0; }
  // As Place, and also writes the core's share of g at each point, if it has one.
  virtual void PlaceWithCore(const uint32_t* channels, Points& points, double* inverse_envelope,
                             double* /*core*/) const {
    Place(channels, points, inverse_envelope);
  }

  // g at a point of the given leaf.
  virtual double Envelope(CellId leaf, std::span<const double> point) const;
  // g at any number of points, for the tree that the sampler was made for.
  virtual std::vector<double> Envelopes(const CellTree& tree, const Points& points) const;

  virtual std::vector<Gap> Gaps(uint32_t /*channel*/) const { return {}; }

  // Memory in use, roughly.
  virtual size_t Bytes() const;

 protected:
  explicit Sampler(std::vector<Channel> channels, size_t roaming = 0);

  // primary * q at a point of the channel's leaf.
  virtual double ChannelEnvelope(uint32_t channel, std::span<const double> point) const = 0;

 private:
  std::vector<Channel> channels_;
  size_t roaming_;
  std::vector<double> running_sums_;
  AliasTable alias_table_;
};

}  // namespace foam
