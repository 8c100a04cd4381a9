// Trials at given values of the first axes.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/cells/cells.h"
#include "core/cells/chained_sampler.h"

namespace foam {

// Draws from a slice through an auto foam's envelope. Each of its channels draws the axes one after
// another, so there it is again a mixture: a channel's *mass* in the slice is its primary times its
// marginal density. Immutable and thread-safe.
class Slices {
 public:
  // Whether every frame leads with the given axes.
  static bool Suit(const Sampler& sampler, size_t given);

  // The cells must outlive it.
  Slices(const Cells& cells, size_t given);

  // Turns the axes after the given ones from uniform numbers into draws, for any number of points.
  // `picks` has one more uniform number for each. Writes 1 / g, or log g if the sampler works in
  // logarithms. If `masses` is not null it gets the integral of g over each slice; that is slower,
  // and gives other draws.
  void Draw(const double* picks, Points& unit, double* envelopes, double* masses) const;

  size_t Bytes() const { return strips_.size() * sizeof(Strip) + floors_.size() * sizeof(Part); }

 private:
  struct Part {
    uint32_t channel;
    double mass;
  };
  // A short stretch of a single given axis. Each of its heavier shapes has a *floor* under its mass
  // there, and nearly every pick falls on one of those. That spares it all the other shapes.
  struct Strip {
    uint32_t first = 0, end = 0;  // Of its floors, which are heaviest first.
    double floor = 0;             // Their sum.
    double roof = 0;              // Above the sum of all the shapes' masses.
  };
  class Picker;

  void LayStrips();
  void DrawTile(const double* picks, Points& unit, double* envelopes, double* masses) const;

  const CellTree& tree_;
  const Sampler& sampler_;
  const ChainedSampler* chained_;  // Null if it has no chains.
  const ShapedSampler& shaped_;
  size_t given_;
  std::vector<Strip> strips_;  // Empty for several given axes.
  std::vector<Part> floors_;
};

}  // namespace foam
