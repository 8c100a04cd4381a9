#pragma once

#include <vector>

#include "absl/status/statusor.h"
#include "core/foam/foam.h"
#include "core/stats/tally.h"

namespace foam::server {

// The stretch of one axis that is drawn. Positions are on the unit cube, where the cells live, so
// that infinite and logarithmic ranges fit on a page.
struct View {
  size_t axis = 0;
  double low = 0;
  double high = 1;

  double ShareOf(double u) const { return (u - low) / (high - low); }
  double At(double share) const { return low + share * (high - low); }
};

// Weighted trials for the plots, with random numbers that belong to no cursor or stream.
struct Preview {
  Points points;
  std::vector<double> weights;
  Tally tally;

  // Takes a fraction of a second, unless one call of the density takes longer.
  static absl::StatusOr<Preview> Draw(const Foam& foam, const Control& control);

  // The whole axis, or the part with nearly all the weight if that is small.
  View ViewOf(size_t axis) const;
  // A point where events are likely.
  std::vector<double> Typical() const;
  // Sums of weights in `bins` bins, or sums of their absolute values in rows of `bins` from below.
  std::vector<double> Histogram(const View& x, size_t bins) const;
  std::vector<double> Histogram(const View& x, const View& y, size_t bins) const;
};

}  // namespace foam::server
