#include "core/adapt/mixture/gauss_newton.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "core/adapt/sample.h"
#include "core/base/vectors.h"
#include "core/simd/product.h"

namespace foam {
namespace {

using Vector = std::vector<double>;

// Of log q in each factor, in the order of Moved. One more row is left free.
Points Derivatives(const Frame& map, const Points& y) {
  const Frame::Standard at = map.ToStandard(y);
  Points rows(CountFactors(map) + 1, y.size());
  for (size_t k = 0, row = 0; k < map.dim(); ++k) {
    const Points own = ScoresOf(map, at, k).by_factor;
    for (size_t m = 0; m + 1 < own.dim(); ++m) std::copy_n(own[m], y.size(), rows[row++]);
  }
  return rows;
}

// The last row's least squares on the others, by conjugate gradients. The factors of different
// axes are nearly orthogonal, so each axis's own block is a good preconditioner.
Vector SolveByBlocks(const Frame& map, const Points& rows, const Vector& weights, double damping) {
  const size_t count = rows.dim() - 1, n = rows.size();
  std::vector<Matrix> inverses;
  for (size_t k = 0, first = 0; k < map.dim(); first += CountFactors(map.bends()[k++])) {
    Points own(CountFactors(map.bends()[k]), n);
    for (size_t m = 0; m < own.dim(); ++m) std::copy_n(rows[first + m], n, own[m]);
    Matrix sums = arrays::Products(own, weights);
    for (size_t m = 0; m < own.dim(); ++m) sums(m, m) += damping;
    inverses.push_back(Invert(sums).value_or(Inverse{Matrix::Zero(own.dim(), own.dim())}).matrix);
  }
  const auto on_factors = [&](Vector values) {
    for (size_t i = 0; i < n; ++i) values[i] *= weights[i];
    Vector sums(count);
    for (size_t m = 0; m < count; ++m) sums[m] = Dot(values, {rows[m], n});
    return sums;
  };
  Vector step(count), way(count), residual = on_factors({rows[count], rows[count] + n});
  double size = 1;
  for (int iteration = 0; iteration < 12; ++iteration) {
    Vector guess;
    for (const Matrix& inverse : inverses) {
      const Vector own = inverse * std::span(residual).subspan(guess.size(), inverse.rows);
      guess.insert(guess.end(), own.begin(), own.end());
    }
    const double before = std::exchange(size, Dot(guess, residual));
    if (!(size > 0)) break;
    way = Plus(guess, size / before, way);
    Vector values(n);
    for (size_t m = 0; m < count; ++m) values = Plus(std::move(values), way[m], {rows[m], n});
    const Vector image = Plus(on_factors(std::move(values)), damping, way);
    const double length = size / Dot(way, image);
    step = Plus(std::move(step), length, way);
    residual = Plus(std::move(residual), -length, image);
  }
  return step;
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
  const bool is_large = count > 500;
  const Matrix sums = is_large ? Matrix() : arrays::Products(rows, weights);
  const double before = loss(residuals);
  for (const double damping : {1e-4, 1e-2, 1.0, 30.0}) {
    Matrix damped = sums;
    for (size_t j = 0; j < count && !is_large; ++j) damped(j, j) += damping;
    const Vector step =
        is_large ? SolveByBlocks(map, rows, weights, damping) : LeastSquares(damped);
    Vector changes(rows.size());
    for (size_t m = 0; m < count; ++m)
      changes = Plus(std::move(changes), step[m], {rows[m], rows.size()});
    for (double& change : changes) change *= change;
    const double fisher = Dot(weights, changes) / static_cast<double>(map.dim());
    const auto [least, most] = std::ranges::minmax(step);
    std::optional<Frame> moved =
        Moved(map, Times(1 / std::max({1.0, std::sqrt(std::abs(fisher)), -least, most}), step));
    if (moved && loss(Plus(values.log_f, -1, LogDensityIn(*moved, values.y))) < before)
      return moved;
  }
  return std::nullopt;
}

}  // namespace

Vector TruncatedShares(Vector logs) {
  const auto count = static_cast<size_t>(std::sqrt(static_cast<double>(logs.size())) / 2);
  const double cap = logs[HighestFirst(logs, std::max<size_t>(count, 3)).back()];
  for (double& value : logs) value = std::min(value, cap);
  return Shares(std::move(logs));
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
