// A triangular map of low polynomials (Marzouk and others, 2016), fitted to values of log f. That
// is a least-squares problem, so a few steps do what a network needs thousands for.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "core/cells/frame.h"

namespace foam {

// The Gaussian, as a map that has all its terms with the factor 0. It draws the variables in the
// given order. The first few are the `drivers`: the shift of a later axis is quadratic in them, and
// so is the logarithm of its width.
std::optional<Frame> MapFrom(const Frame& gaussian, std::span<const uint32_t> order,
                             size_t drivers);
size_t CountFactors(size_t dim, size_t drivers);

// In a chart.
struct Values {
  Points y;
  std::vector<double> log_f;      // Finite.
  std::vector<double> log_drawn;  // The density with which each point was drawn.
};

// Takes a few steps of Levenberg and Marquardt on log f - log q less its mean, with a robust loss.
// The points count by the bulks of both q and f. Each step is bounded in the Fisher metric.
Frame FitToValues(Frame map, const Values& values);

// Its loss, with the points weighted as they are for the `reference`.
double Misfit(const Frame& map, const Frame& reference, const Values& values);

// Of a standard normal in the frame.
std::vector<double> LogDensityIn(const Frame& map, const Points& y);

}  // namespace foam
