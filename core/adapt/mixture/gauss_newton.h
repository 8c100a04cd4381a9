// Fitting a triangular map to values of log f. That is a least-squares problem, so a few steps do
// what a network needs thousands for.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "core/adapt/mixture/terms.h"

namespace foam {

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

// Truncated importance weights (Ionides, 2008), which add up to 1.
std::vector<double> TruncatedShares(std::vector<double> logs);

}  // namespace foam
