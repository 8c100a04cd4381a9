#include "tests/support/chi_square.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_integration.h>

#include <cmath>
#include <numeric>

namespace foam::testing {
namespace {

std::vector<double> Expected(size_t dim, const Marginal& marginal, size_t bins, size_t nodes) {
  std::vector<double> places(bins * nodes);
  std::vector<double> weights(bins * nodes);
  gsl_integration_glfixed_table* table = gsl_integration_glfixed_table_alloc(nodes);
  for (size_t i = 0; i < places.size(); ++i) {
    const size_t bin = i / nodes;
    const double width = 1 / static_cast<double>(bins);
    const double low = static_cast<double>(bin) * width;
    gsl_integration_glfixed_point(low, low + width, i % nodes, &places[i], &weights[i], table);
  }
  gsl_integration_glfixed_table_free(table);

  std::vector<double> expected(static_cast<size_t>(std::pow(bins, dim)));
  std::vector<double> x(dim);
  const auto points = static_cast<size_t>(std::pow(places.size(), dim));
  for (size_t point = 0; point < points; ++point) {
    size_t bin = 0;
    double weight = 1;
    for (size_t k = 0, rest = point; k < dim; ++k, rest /= places.size()) {
      const size_t i = rest % places.size();
      x[k] = places[i];
      weight *= weights[i];
      bin = bin * bins + i / nodes;
    }
    expected[bin] += weight * marginal(x.data());
  }
  return expected;
}

}  // namespace

double ChiSquareP(const std::vector<double>& counts, const std::vector<double>& expected) {
  constexpr double kFewest = 20;
  const double scale = std::accumulate(counts.begin(), counts.end(), 0.0) /
                       std::accumulate(expected.begin(), expected.end(), 0.0);
  double chi_square = 0;
  double classes = 0;
  double pooled_count = 0;
  double pooled_expected = 0;
  const auto add = [&](double count, double mean) {
    chi_square += (count - mean) * (count - mean) / std::max(mean, kFewest);
    ++classes;
  };
  for (size_t i = 0; i < counts.size(); ++i) {
    if (scale * expected[i] >= kFewest) {
      add(counts[i], scale * expected[i]);
    } else {
      pooled_count += counts[i];
      pooled_expected += scale * expected[i];
    }
  }
  if (pooled_count + pooled_expected > 0) add(pooled_count, pooled_expected);
  return gsl_cdf_chisq_Q(chi_square, classes - 1);
}

double ChiSquareP(const Batch& events, const std::vector<size_t>& axes, const Marginal& marginal,
                  size_t bins, size_t nodes) {
  const std::vector<double> expected = Expected(axes.size(), marginal, bins, nodes);
  std::vector<double> counts(expected.size());
  for (size_t i = 0; i < events.size(); ++i) {
    size_t bin = 0;
    for (const size_t k : axes)
      bin = bin * bins + static_cast<size_t>(events.columns[k][i] * static_cast<double>(bins));
    counts.at(bin) += events.weights[i];
  }
  return ChiSquareP(counts, expected);
}

}  // namespace foam::testing
