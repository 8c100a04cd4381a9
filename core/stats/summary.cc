#include "core/stats/summary.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

namespace foam {
namespace {

// Each value with its share of the weight.
using Shares = std::vector<std::pair<double, double>>;

template <typename Function>
Figure MeanOf(const Shares& shares, Function function) {
  double mean = 0, squares = 0;
  for (const auto& [x, share] : shares) mean += share * function(x);
  for (const auto& [x, share] : shares) squares += std::pow(share * (function(x) - mean), 2);
  return {mean, std::sqrt(squares)};
}

double Quantile(const Shares& sorted, double level) {
  for (const auto& [x, share] : sorted) {
    if ((level -= share) <= 0) return x;
  }
  return sorted.back().first;
}

}  // namespace

ColumnSummary Summarize(std::span<const double> values, std::span<const double> weights) {
  constexpr Figure kUnknown{NAN, NAN};
  Shares shares;
  double total = 0;
  for (size_t i = 0; i < values.size(); ++i) {
    if (weights[i] != 0) shares.emplace_back(values[i], weights[i]);
    total += weights[i];
  }
  for (auto& [x, share] : shares) share /= total;
  ColumnSummary summary{.mean = MeanOf(shares, [](double x) { return x; })};
  if (shares.empty() || !std::isfinite(summary.mean.value))
    return {kUnknown, kUnknown, {kUnknown, kUnknown, kUnknown}};
  const Figure variance =
      MeanOf(shares, [mean = summary.mean.value](double x) { return (x - mean) * (x - mean); });
  const double deviation = std::sqrt(variance.value);
  summary.deviation = {deviation, deviation == 0 ? 0 : variance.error / (2 * deviation)};
  std::ranges::sort(shares);
  for (size_t q = 0; q < kSummaryLevels.size(); ++q) {
    const double level = kSummaryLevels[q], at = Quantile(shares, level);
    // Woodruff's. It would be 0 at the last event, where that event's share stands in.
    const double doubt =
        std::max(MeanOf(shares, [=](double x) { return x <= at ? 1.0 : 0.0; }).error,
                 shares.back().first == at ? shares.back().second : 0);
    summary.quantiles[q] = {
        at, (Quantile(shares, level + doubt) - Quantile(shares, level - doubt)) / 2};
  }
  return summary;
}

}  // namespace foam
