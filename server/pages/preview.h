#pragma once

#include <cmath>
#include <vector>

#include "absl/status/statusor.h"
#include "core/foam/foam.h"
#include "core/stats/tally.h"

namespace foam::server {

// The stretch of one axis that is drawn: evenly in the user's coordinate or, on a log axis, in its
// logarithm.
struct View {
  size_t axis = 0;
  bool log = false;
  double low = 0;  // Of that, like `high`.
  double high = 1;
  bool integer = false;

  double ShareOf(double x) const {
    return ((log ? std::log(x) : x) / 2 - low / 2) / (high / 2 - low / 2);
  }
  double At(double share) const {
    const double t = std::lerp(low, high, share);
    return log ? std::exp(t) : t;
  }
};

// Weighted trials for the plots, with random numbers that belong to no cursor or stream.
struct Preview {
  Points points;  // In the user's coordinates.
  std::vector<double> weights;
  Tally tally;

  // Takes a fraction of a second, unless one call of the density takes longer.
  static absl::StatusOr<Preview> Draw(const Foam& foam, const Control& control);

  // The whole range, or the part with nearly all the weight if that is small.
  View ViewOf(const Foam& foam, size_t axis) const;
  // A point where events are likely.
  std::vector<double> Typical() const;
  // Sums of weights in `bins` bins, or sums of their absolute values in rows of `bins` from below.
  std::vector<double> Histogram(const View& x, size_t bins) const;
  std::vector<double> Histogram(const View& x, const View& y, size_t bins) const;
};

}  // namespace foam::server
