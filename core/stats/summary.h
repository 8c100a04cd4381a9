// What weighted events say of one column.
#pragma once

#include <array>
#include <span>

namespace foam {

struct Figure {
  double value = 0;
  double error = 0;  // Of the Monte Carlo, for independent events.
};

inline constexpr std::array kSummaryLevels = {0.025, 0.5, 0.975};

struct ColumnSummary {
  Figure mean, deviation;
  std::array<Figure, kSummaryLevels.size()> quantiles;
};

// The errors of the moments are by the delta method, and those of the quantiles by Woodruff's
// (1952). With no weight, or a value that is not finite, all is NaN.
ColumnSummary Summarize(std::span<const double> values, std::span<const double> weights);

}  // namespace foam
