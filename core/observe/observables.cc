#include "core/observe/observables.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/base/status.h"
#include "core/observe/expressions.h"

namespace foam {
namespace {

absl::Status TooManyCells() {
  return Error(absl::StatusCode::kResourceExhausted,
               "too many bins: the limit is {} in all, with those for underflow and overflow",
               kMostCells);
}

}  // namespace

absl::StatusOr<Binning> Binning::Even(size_t bins, double low, double high, bool log) {
  if (bins > kMostCells) return TooManyCells();
  if (bins == 0 || !(low < high) || std::isinf(high - low))
    return Invalid("give at least 1 bin on a finite, rising range, not {} from {} to {}", bins, low,
                   high);
  if (log && low <= 0) return Invalid("logarithmic bins must start above 0, not at {}", low);
  std::vector<double> edges = {low};
  const auto count = static_cast<double>(bins);
  for (size_t i = 1; i < bins; ++i) {
    const auto part = static_cast<double>(i);
    edges.push_back(
        log ? std::pow(10, std::log10(low) + (std::log10(high) - std::log10(low)) * part / count)
            : low + (high - low) * part / count);
  }
  edges.push_back(high);
  FOAM_ASSIGN_OR_RETURN(Binning binning, Between(std::move(edges)));
  binning.even = !log;
  binning.log = log;
  return binning;
}

absl::StatusOr<Binning> Binning::Between(std::vector<double> edges) {
  if (edges.size() > kMostCells) return TooManyCells();
  if (edges.size() < 2 ||
      std::ranges::adjacent_find(edges, [](double a, double b) { return !(a < b); }) != edges.end())
    return Invalid("give at least 2 edges, each above the last");
  return Binning{std::move(edges)};
}

void Binning::Find(const double* values, size_t n, uint32_t* cell) const {
  const auto width = static_cast<uint32_t>(cells());
  const auto last = static_cast<double>(edges.size() - 1);
  const double low = edges.front(), per_unit = last / (edges.back() - low);
  for (size_t i = 0; i < n; ++i) {
    const double x = values[i];
    uint32_t found = 0;
    if (even) {  // The nearest edge settles what rounding leaves in doubt.
      found = static_cast<uint32_t>(std::min(std::max((x - low) * per_unit + 0.5, 0.0), last));
    } else {  // With no branches, which would be guessed wrong.
      for (size_t left = edges.size(); left > 1; left -= left / 2)
        found += x >= edges[found + left / 2] ? left / 2 : 0;
    }
    cell[i] = cell[i] * width + found + (x >= edges[found] ? 1 : 0);
  }
}

size_t HistogramSpec::cells() const {
  size_t count = 1;
  for (const HistogramAxis& axis : axes) count *= axis.binning.cells();
  return count;
}

size_t Observables::cells() const {
  size_t count = 0;
  for (const HistogramSpec& histogram : histograms) count += histogram.cells();
  return count;
}

bool Observables::has_remote() const {
  const auto is_remote = [](const Observable& one) {
    return one.function->remote_batch().has_value();
  };
  return std::ranges::any_of(means, is_remote) ||
         std::ranges::any_of(histograms, [&](const HistogramSpec& histogram) {
           return std::ranges::any_of(histogram.axes, is_remote, &HistogramAxis::value);
         });
}

absl::Status Validate(const Observables& observables) {
  if (observables.means.size() > kMostMeans || observables.histograms.size() > kMostObservables) {
    return Error(absl::StatusCode::kResourceExhausted,
                 "too many means or histograms: the limits are {} and {}", kMostMeans,
                 kMostObservables);
  }
  std::vector<std::string> labels;
  for (const Observable& mean : observables.means) labels.push_back(mean.label);
  FOAM_RETURN_IF_ERROR(CheckLabels(labels));
  labels.clear();
  for (const HistogramSpec& histogram : observables.histograms) {
    if (histogram.axes.empty() || histogram.axes.size() > 2)
      return Invalid("the histogram '{}' must have one or two axes", histogram.label);
    labels.push_back(histogram.label);
  }
  FOAM_RETURN_IF_ERROR(CheckLabels(labels));
  return observables.cells() > kMostCells ? TooManyCells() : absl::OkStatus();
}

double Observed::Covariance(size_t a, size_t b) const {
  if (a == b) return means[a].error * means[a].error;
  return std::inner_product(means[a].deviations.begin(), means[a].deviations.end(),
                            means[b].deviations.begin(), 0.0);
}

bool Observed::AreWithin(double tolerance) const {
  for (const std::vector<Bin>& bins : histograms) {
    if (std::ranges::any_of(bins, [=](const Bin& bin) { return bin.fraction_error > tolerance; }))
      return false;
  }
  return std::ranges::none_of(means, [=](const Mean& mean) {
    return mean.error > tolerance * (mean.scale > 0 ? mean.scale : 1);
  });
}

}  // namespace foam
