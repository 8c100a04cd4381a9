// Trials at given values of the first axes.
#pragma once

#include <optional>

#include "core/cells/cells.h"
#include "core/cells/chained_sampler.h"
#include "core/cells/strips.h"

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
  // logarithms. If `masses` is not null it gets the integral of g over each slice. To keep evenly
  // spread numbers evenly spread is slower, and gives other draws.
  void Draw(const double* picks, Points& unit, double* envelopes, double* masses,
            bool evenly) const;

  size_t Bytes() const { return strips_ ? strips_->Bytes() : 0; }

 private:
  class Picker;

  void DrawTile(const double* picks, Points& unit, double* envelopes, double* masses,
                bool evenly) const;

  const CellTree& tree_;
  const Sampler& sampler_;
  const ChainedSampler* chained_;  // Null if it has no chains.
  const ShapedSampler& shaped_;
  size_t given_;
  std::optional<Strips> strips_;  // For one given axis and no chains.
};

}  // namespace foam
