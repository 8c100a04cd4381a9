#include "core/adapt/mixture/order.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/mixture/structure.h"

namespace foam {
namespace {

constexpr size_t kDirections = 3;
constexpr size_t kStencil = 1 + 2 * kDirections;

// For each variable, one stencil above the centre and one below. A stencil has its middle, and then
// a pair of points along each of some random directions in the other variables.
Points Stencils(const Frame& gaussian, const Matrix& precision, Rng rng) {
  const size_t dim = gaussian.dim();
  const Points signs = rng.Normals(dim, kDirections);
  Points y(dim, 2 * kStencil * dim);
  for (size_t j = 0; j < dim; ++j) {
    for (size_t i = 0; i < y.size(); ++i) {
      const size_t stencil = i / kStencil, place = i % kStencil;
      double offset = 0;
      if (j == stencil / 2) {
        offset = stencil % 2 == 0 ? 1 : -1;
      } else if (place > 0) {
        offset = std::copysign(0.5, signs[j][(place - 1) / 2]) * (place % 2 == 0 ? 1 : -1);
      }
      y[j][i] = gaussian.centre()[j] + offset / std::sqrt(precision(j, j));
    }
  }
  return y;
}

}  // namespace

absl::StatusOr<std::vector<uint32_t>> ByInteraction(const Frame& gaussian, const Chart& chart,
                                                    Budget& budget) {
  constexpr double kForCorrelation = 1e-3;  // It decides among variables that change nothing.
  const size_t dim = gaussian.dim();
  const Matrix precision = gaussian.inverse().Transposed() * gaussian.inverse();
  FOAM_ASSIGN_OR_RETURN(const std::vector<double> heights,
                        HeightsIn(chart, Stencils(gaussian, precision, budget.NewRng()), budget));
  const auto curvature = [&](size_t stencil, size_t place) {
    const double* const own = &heights[stencil * kStencil];
    return own[place] + own[place + 1] - 2 * own[0];
  };
  std::vector<double> scores(dim);
  for (size_t k = 0; k < dim; ++k) {
    for (size_t place = 1; place < kStencil; place += 2) {
      const double change = std::abs(curvature(2 * k, place) - curvature(2 * k + 1, place));
      scores[k] += std::isfinite(change) ? change : 0;
    }
    for (size_t j = 0; j < dim; ++j)
      scores[k] += kForCorrelation * std::abs(precision(k, j)) /
                   std::sqrt(precision(k, k) * precision(j, j));
  }
  return HighestFirst(scores, dim);
}

std::optional<Frame> InBestOrder(const Frame& gaussian, std::vector<uint32_t> order, size_t drivers,
                                 const Values& values) {
  constexpr size_t kCandidates = 4;
  std::optional<Frame> best;
  double least = INFINITY;
  const auto gains = [&](std::span<const uint32_t> tried) {
    std::optional<Frame> map = MapFrom(gaussian, Structure::Dense(tried), drivers);
    if (!map) return false;
    map = FitToValues(*std::move(map), values);
    const double misfit = Misfit(*map, gaussian, values);
    if (!(misfit < least)) return false;
    best = std::move(map);
    least = misfit;
    return true;
  };
  gains(order);
  for (size_t place = 0; place < drivers; ++place) {
    const std::vector<uint32_t> before = order;
    for (size_t next = place + 1; next < std::min(place + kCandidates, order.size()); ++next) {
      std::vector<uint32_t> tried = before;
      std::rotate(&tried[place], &tried[next], &tried[next] + 1);
      if (gains(tried)) order = std::move(tried);
    }
  }
  return best;
}

}  // namespace foam
