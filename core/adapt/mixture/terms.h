// A triangular map of low polynomials (Marzouk and others, 2016): its terms, and how its density
// changes with their factors.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "core/cells/frame.h"

namespace foam {

struct Structure {
  std::vector<uint32_t> order;  // The variables, as they are drawn.
  // For each place in that order, the earlier ones on which it depends, in order. The first few are
  // its drivers: its shift is quadratic in those, and so is the logarithm of its width.
  std::vector<std::vector<uint32_t>> parents;

  static Structure Dense(std::span<const uint32_t> order, size_t most_parents = SIZE_MAX);
};

// The Gaussian, as far as the structure allows. The terms in the drivers have the factor 0. With
// `funnels`, the logarithm of each width also has plain linear ones in the first four parents.
std::optional<Frame> MapFrom(const Frame& gaussian, const Structure& structure, size_t drivers,
                             bool funnels = false);
// The same density as a map that has no drivers yet, with its axes standardised on draws of w.
std::optional<Frame> WithDrivers(const Frame& map, const Structure& structure, size_t drivers,
                                 const Points& w);

size_t CountFactors(const Bend& bend);
size_t CountFactors(const Frame& map);
size_t CountFactors(size_t dim, size_t drivers);  // Of a dense one.

// Of one axis, at each point.
struct Scores {
  std::vector<double> scale, t;  // w = shift + scale * t.
  std::vector<double> t_by_skew;
  // Of log q: by the shift, by the logarithm of the scale, and by each factor in the order of
  // Moved.
  std::vector<double> by_shift, by_log_scale;
  Points terms, by_factor;  // The second has one more axis, which is left free.
};
Scores ScoresOf(const Frame& map, const Frame::Standard& at, size_t k);

// The step has, for each axis in turn, the shift's factors, the logarithm of the scale's, and the
// skew.
std::optional<Frame> Moved(const Frame& map, std::span<const double> step);

// Of a standard normal in the frame.
std::vector<double> LogDensityIn(const Frame& map, const Points& y);
// Takes standard normal numbers through the map.
Frame::Standard Pushed(const Frame& map, Points z);

}  // namespace foam
