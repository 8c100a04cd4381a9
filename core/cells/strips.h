// Picks shapes at a single given value, in constant time.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "core/base/interval.h"
#include "core/cells/alias_table.h"
#include "core/cells/shaped_sampler.h"

namespace foam {

// The first axis is cut into strips, so narrow that no leaf ends inside one and the shapes' masses
// hardly vary. In each, a shape is picked by its *roof*: the most that its mass is there. That
// gives an envelope a little above the foam's own. Immutable.
class Strips {
 public:
  // Nothing if they would take too much memory.
  static std::optional<Strips> Lay(const CellTree& tree, const ShapedSampler& sampler);

  // For at most kTile places on that axis, each with a uniform number. Writes each one's channel,
  // the inverse of its roof and, unless that is null, the sum of all the roofs there.
  void Pick(const double* places, const double* picks, size_t n, uint32_t* channels,
            double* inverse_roofs, double* masses) const;

  size_t Bytes() const;

 private:
  struct Roof {
    uint32_t channel;
    double inverse;
  };
  struct Strip {
    AliasTable table;
    uint32_t first_roof;
    double mass;
  };
  class Marginal;

  // Halves the strip until it is narrow enough. False if there is no room.
  bool Add(Interval strip, const std::vector<const Marginal*>& shapes);

  std::vector<double> ends_;      // Of the strips.
  std::vector<uint32_t> guides_;  // The strip at each of many equal steps.
  std::vector<Strip> strips_;
  std::vector<Roof> roofs_;
};

}  // namespace foam
