#include "core/adapt/mixture/gauss_newton.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/adapt/sample.h"
#include "core/base/vectors.h"
#include "core/cells/chain.h"
#include "core/simd/product.h"

namespace foam {
namespace {

using Vector = std::vector<double>;

constexpr size_t kMostDense = 32;  // Dimensions. Above it, an axis depends on the drivers alone.
constexpr double kMostSkew = 0.8;

std::vector<Bend> TermsFor(size_t dim, size_t drivers) {
  const auto softened = [=](size_t k) { return static_cast<uint32_t>(1 + 2 * dim + k); };
  std::vector<Bend> bends(dim, {{{0, 0, 0}}, {{0, 0, 0}}});
  for (size_t k = 0; k < dim; ++k) {
    for (uint32_t j = 0; j < (dim <= kMostDense ? k : std::min(k, drivers)); ++j)
      bends[k].shift.push_back({1 + j, 0, 0});
    for (uint32_t j = 0; j < std::min(k, drivers); ++j) {
      for (uint32_t i = 0; i <= j; ++i) bends[k].shift.push_back({1 + i, 1 + j, 0});
      // Beside the plain terms, these act as a cubic and a quartic one that stay tame.
      bends[k].shift.push_back({softened(j), 0, 0});
      bends[k].shift.push_back({softened(j), softened(j), 0});
      bends[k].log_scale.push_back({softened(j), 0, 0});
      bends[k].log_scale.push_back({softened(j), softened(j), 0});
    }
  }
  return bends;
}

size_t CountFactors(std::span<const Bend> bends) {
  size_t count = 0;
  for (const Bend& bend : bends) count += bend.shift.size() + bend.log_scale.size() + 1;
  return count;
}

// Of log q in each factor, in the order of Moved. One more row is left free.
Points Derivatives(const Frame& map, const Points& y) {
  const size_t n = y.size();
  const Frame::Standard at = map.ToStandard(y);
  Points rows(CountFactors(map.bends()) + 1, n);
  Vector log_scale(Padded(n)), by_shift(n), by_scale(n), by_skew(n);
  size_t row = 0;
  const auto add = [&](std::span<const Monomial> polynomial, const Vector& outer) {
    for (Monomial term : polynomial) {
      term.factor = 1;
      Evaluate({&term, 1}, at.w, rows[row], at.z, at.soft);
      for (size_t i = 0; i < n; ++i) rows[row][i] *= outer[i];
      ++row;
    }
  };
  for (size_t k = 0; k < map.dim(); ++k) {
    const Bend& bend = map.bends()[k];
    const double a = bend.skew;
    Evaluate(bend.log_scale, at.w, log_scale.data(), at.z, at.soft);
    for (size_t i = 0; i < n; ++i) {
      const double z = at.z[k][i], t = Unskewed(z, a), root = std::sqrt(1 + t * t);
      const double slope = 1 + a * t / root;
      const double by_t = a / (root * root * root * slope) - z * slope;
      by_shift[i] = -by_t * std::exp(-log_scale[i]);
      by_scale[i] = -by_t * t - 1;
      by_skew[i] = (t / (root * slope) - z * (root - 1)) * (kMostSkew - a * a / kMostSkew);
    }
    add(bend.shift, by_shift);
    add(bend.log_scale, by_scale);
    std::ranges::copy(by_skew, rows[row++]);
  }
  return rows;
}

std::optional<Frame> Moved(const Frame& map, std::span<const double> step) {
  constexpr double kWithin = 0.999;  // So that the skew can come back.
  std::vector<Bend> bends = map.bends();
  auto change = step.begin();
  for (Bend& bend : bends) {
    for (Monomial& term : bend.shift) term.factor += *change++;
    for (Monomial& term : bend.log_scale) term.factor += *change++;
    const double share = std::tanh(std::atanh(bend.skew / kMostSkew) + *change++);
    bend.skew = kMostSkew * std::clamp(share, -kWithin, kWithin);
  }
  return Frame::Make(map.centre(), map.basis(), std::move(bends));
}

// Truncated importance weights (Ionides, 2008), which add up to 1.
Vector TruncatedShares(Vector logs) {
  const auto count = static_cast<size_t>(std::sqrt(static_cast<double>(logs.size())) / 2);
  const double cap = logs[HighestFirst(logs, std::max<size_t>(count, 3)).back()];
  for (double& value : logs) value = std::min(value, cap);
  return Shares(std::move(logs));
}

double MedianAt(const Vector& values, std::span<const uint32_t> indices) {
  Vector some;
  for (const uint32_t i : indices) some.push_back(values[i]);
  return some[HighestFirst(some, some.size() / 2 + 1).back()];
}

// The pseudo-Huber loss of the residuals around one map, as a weighted sum of squares.
class Loss {
 public:
  Loss(const Values& values, const Vector& log_q) {
    constexpr double kTrusted = 100;  // Effective points, for f's bulk to count as much as q's.
    const Vector of_q = TruncatedShares(Plus(log_q, -1, values.log_drawn));
    const Vector of_f = TruncatedShares(Plus(values.log_f, -1, values.log_drawn));
    weights_ = Plus(of_q, std::min(EffectiveCount(of_f) / kTrusted, 1.0), of_f);
    const std::vector<uint32_t> bulk = HighestFirst(of_q, (of_q.size() + 1) / 2);
    const Vector residuals = Plus(values.log_f, -1, log_q);
    const double median = MedianAt(residuals, bulk);
    Vector sizes = residuals;
    for (double& size : sizes) size = std::abs(size - median);
    spread_ = std::max(1.0, 1.5 * MedianAt(sizes, bulk));
    robust_ = weights_;
    for (size_t i = 0; i < sizes.size(); ++i) robust_[i] /= std::hypot(1, sizes[i] / spread_);
    robust_ = Times(1 / std::accumulate(robust_.begin(), robust_.end(), 0.0), robust_);
  }

  const Vector& robust_weights() const { return robust_; }

  double operator()(const Vector& residuals) const {
    const double mean = Dot(robust_, residuals);
    double sum = 0;
    for (size_t i = 0; i < residuals.size(); ++i)
      sum += weights_[i] * std::hypot(1, (residuals[i] - mean) / spread_);
    return sum;
  }

 private:
  Vector weights_, robust_;
  double spread_;
};

std::optional<Frame> Step(const Frame& map, const Values& values) {
  const Vector log_q = LogDensityIn(map, values.y);
  const Vector residuals = Plus(values.log_f, -1, log_q);
  const Loss loss(values, log_q);
  const Vector& weights = loss.robust_weights();
  Points rows = Derivatives(map, values.y);
  const size_t count = rows.dim() - 1;
  std::ranges::copy(residuals, rows[count]);
  for (size_t row = 0; row <= count; ++row) {
    const double mean = Dot(weights, {rows[row], rows.size()});
    for (size_t i = 0; i < rows.size(); ++i) rows[row][i] -= mean;
  }
  const Matrix sums = arrays::Products(rows, weights);
  const double before = loss(residuals);
  for (const double damping : {1e-4, 1e-2, 1.0, 30.0}) {
    Matrix damped = sums;
    for (size_t j = 0; j < count; ++j) damped(j, j) += damping;
    Vector step = LeastSquares(damped);
    step.push_back(0);
    const double fisher = Dot(step, sums * step) / static_cast<double>(map.dim());
    const auto [least, most] = std::ranges::minmax(step);
    std::optional<Frame> moved =
        Moved(map, Times(1 / std::max({1.0, std::sqrt(std::abs(fisher)), -least, most}), step));
    if (moved && loss(Plus(values.log_f, -1, LogDensityIn(*moved, values.y))) < before)
      return moved;
  }
  return std::nullopt;
}

}  // namespace

std::optional<Frame> MapFrom(const Frame& gaussian, std::span<const uint32_t> order,
                             size_t drivers) {
  const size_t dim = gaussian.dim();
  Matrix rows = Matrix::Zero(dim, dim), basis = rows;
  for (size_t k = 0; k < dim; ++k) {
    for (size_t j = 0; j < dim; ++j) rows(k, j) = gaussian.basis()(order[k], j);
  }
  Matrix covariance = rows * rows.Transposed();
  for (size_t k = 0; k < dim && dim > kMostDense; ++k) {
    for (size_t j = 0; j < dim; ++j) covariance(k, j) *= j == k ? 1 : 0;
  }
  const std::optional<Matrix> root = Cholesky(covariance);
  if (!root) return std::nullopt;
  for (size_t k = 0; k < dim; ++k) {
    for (size_t j = 0; j < dim; ++j) basis(order[k], j) = (*root)(k, j);
  }
  return Frame::Make(gaussian.centre(), std::move(basis), TermsFor(dim, drivers));
}

size_t CountFactors(size_t dim, size_t drivers) { return CountFactors(TermsFor(dim, drivers)); }

std::vector<double> LogDensityIn(const Frame& map, const Points& y) {
  Vector logs = std::move(Chain{nullptr, map}.LogDensity(y)[0]);
  logs.resize(y.size());
  for (double& value : logs) value = std::max(-1e100, value);
  return logs;
}

double Misfit(const Frame& map, const Frame& reference, const Values& values) {
  return Loss(values, LogDensityIn(reference, values.y))(
      Plus(values.log_f, -1, LogDensityIn(map, values.y)));
}

Frame FitToValues(Frame map, const Values& values) {
  constexpr int kSteps = 4;
  for (int step = 0; step < kSteps && values.log_f.size() > 2 * map.dim() + 2; ++step) {
    std::optional<Frame> better = Step(map, values);
    if (!better) break;
    map = *std::move(better);
  }
  return map;
}

}  // namespace foam
