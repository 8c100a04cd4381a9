#include "core/adapt/mixture/moments.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/simd/product.h"

namespace foam {
namespace {

double Mean(const Cloud& cloud, const double* values) {
  return std::inner_product(cloud.weights.begin(), cloud.weights.end(), values, 0.0);
}

// Per point, up to a constant.
double LogLikelihood(const Chart& chart, const Cloud& unit) {
  Chart::Charted charted = chart.FromUnit(unit.y);
  const std::optional<Frame> gaussian = GaussianOf({std::move(charted.y), unit.weights});
  return gaussian ? Mean(unit, charted.log_slope.data()) - gaussian->log_volume() : kLogZero;
}

std::vector<size_t> TouchingAxes(const Chart& plain, const Cloud& unit) {
  constexpr double kNear = 0.6;  // Standard deviations.
  constexpr double kNotable = 0.003;
  const Cloud cloud{plain.FromUnit(unit.y).y, unit.weights};
  const std::optional<Frame> axes = AxesOf(cloud);
  std::vector<size_t> touching;
  for (size_t k = 0; k < cloud.y.dim() && axes; ++k) {
    const auto [low, high] = plain.Walls(k);
    double near = 0;
    for (size_t i = 0; i < cloud.y.size(); ++i) {
      if (std::min(cloud.y[k][i] - low, high - cloud.y[k][i]) < kNear * axes->basis()(k, k))
        near += cloud.weights[i];
    }
    // A variable with one bound is often a scale, whose small values walkers are slow to reach.
    if (near > kNotable || std::isinf(low) != std::isinf(high)) touching.push_back(k);
  }
  return touching;
}

}  // namespace

Cloud Cloud::Of(Points y, std::vector<double> weights) {
  const double total = std::accumulate(weights.begin(), weights.end(), 1e-300);
  for (double& weight : weights) weight /= total;
  return {std::move(y), std::move(weights)};
}

// Light points are kept more often than their weight says, since the tails are made of them.
Cloud Cloud::Thinned(size_t most) const {
  if (y.size() <= most) return *this;
  std::vector<double> chances = weights;
  for (double& chance : chances) chance = std::sqrt(chance);
  std::vector<uint32_t> indices;
  std::vector<double> kept;
  for (const uint32_t i : Resample(chances, most, 0.5)) {
    if (indices.empty() || indices.back() != i) {
      indices.push_back(i);
      kept.push_back(0);
    }
    kept.back() += chances[i];
  }
  return Of(y.Pick(indices), std::move(kept));
}

std::optional<Frame> Refitted(const Frame& frame, const Cloud& cloud, double inertia) {
  Points z = frame.ToStandard(cloud.y).z;
  std::vector<double> mean(z.dim());
  for (size_t k = 0; k < z.dim(); ++k) {
    mean[k] = Mean(cloud, z[k]);
    for (size_t i = 0; i < z.size(); ++i) z[k][i] -= mean[k];
  }
  Matrix covariance = arrays::Products(z, cloud.weights);
  for (double& entry : covariance.values) entry *= 1 - inertia;
  for (size_t k = 0; k < z.dim(); ++k) covariance(k, k) += inertia;
  const std::optional<Matrix> root = Cholesky(covariance);
  if (!root) return std::nullopt;
  std::vector<double> centre = frame.basis() * mean;
  for (size_t k = 0; k < z.dim(); ++k) centre[k] = frame.centre()[k] + (1 - inertia) * centre[k];
  return Frame::Make(std::move(centre), frame.basis() * *root);
}

std::optional<Frame> AxesOf(const Cloud& cloud) {
  std::vector<double> centre(cloud.y.dim()), widths(cloud.y.dim());
  for (size_t k = 0; k < centre.size(); ++k) {
    centre[k] = Mean(cloud, cloud.y[k]);
    for (size_t i = 0; i < cloud.y.size(); ++i)
      widths[k] += cloud.weights[i] * (cloud.y[k][i] - centre[k]) * (cloud.y[k][i] - centre[k]);
    widths[k] = std::sqrt(widths[k]);
  }
  return Frame::Make(std::move(centre), Matrix::Diagonal(widths));
}

std::optional<Frame> GaussianOf(const Cloud& cloud) {
  constexpr double kAboveRounding = 1e-11;
  std::optional<Frame> frame = AxesOf(cloud);
  // Too few points would lie in a plane, and make it as thin as rounding allows.
  const auto dim = static_cast<double>(cloud.y.dim());
  if (frame && EffectiveCount(cloud.weights) < 2 * dim + 2) return Refitted(*frame, cloud, 0.5);
  for (int pass = 0; pass < 2 && frame; ++pass) frame = Refitted(*frame, cloud, kAboveRounding);
  return frame;
}

std::shared_ptr<const Chart> ChooseChart(const Domain& domain, const Sample& points) {
  constexpr size_t kEnough = 1000;
  constexpr double kWallPrice = 0.15;  // A wall that stays wastes trials. In log-likelihood.
  const Cloud unit = Cloud{points.x, Shares(points.LogMasses())}.Thinned(kEnough);
  const Chart plain = Chart::Plain(domain);
  const std::vector<size_t> axes = TouchingAxes(plain, unit);
  const auto is_finite = [&](size_t k) {
    return std::isfinite(plain.Walls(k).second - plain.Walls(k).first);
  };
  std::vector<Link> best = plain.links();
  double best_score = kLogZero;
  const auto consider = [&](std::span<const size_t> changed, Link link, std::vector<Link> links) {
    for (const size_t k : changed)
      links[k] = link == Link::kProbit && !is_finite(k) ? Link::kLog : link;
    if (links == best && best_score > kLogZero) return;
    double score = LogLikelihood(Chart(domain, links), unit);
    for (const size_t k : axes)
      score -= links[k] == (is_finite(k) ? Link::kProbit : Link::kLog) ? 0 : kWallPrice;
    if (score > best_score) std::tie(best, best_score) = std::pair(std::move(links), score);
  };
  // All at once, since a ridge is straight only if all its axes are right, and then one by one.
  for (size_t pass = 0; pass <= axes.size() && !axes.empty(); ++pass) {
    for (const Link link : {Link::kProbit, Link::kLog, Link::kPlain})
      consider(pass == 0 ? std::span(axes) : std::span(axes).subspan(pass - 1, 1), link, best);
  }
  return std::make_shared<Chart>(domain, std::move(best));
}

}  // namespace foam
