#include "core/adapt/mixture/bends.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "core/adapt/mixture/regression.h"
#include "core/simd/normal.h"
#include "core/simd/product.h"

namespace foam {
namespace {

constexpr size_t kPointsForOrder = 600;
constexpr size_t kPointsForFit = 4000;
constexpr size_t kMostWithProducts = 12;  // Dimensions.
constexpr size_t kMostWithBends = 32;
constexpr double kSlight = 0.03;  // In log-likelihood per point.

// What leaving the user's own axes must gain: it has many parameters, and structure is likelier
// there.
double TurnPrice(size_t dim) { return 0.1 + 0.05 * static_cast<double>(dim); }

using Order = std::vector<uint32_t>;

// Finds the order in which the axes of a cloud are best explained by the ones before them.
class Orderer {
 public:
  explicit Orderer(const Cloud& cloud) : cloud_(cloud.Thinned(kPointsForOrder)) {}

  Order Best() {
    Order order(cloud_.y.dim());
    std::iota(order.begin(), order.end(), 0);
    // For a Gaussian every order is as good. Otherwise, each pair says which of the two leads.
    std::vector<double> lead(order.size());
    double largest = 0;
    for (uint32_t k = 0; k < order.size(); ++k) {
      for (uint32_t j = 0; j < k; ++j) {
        const double gain = Cost({k, j}) - Cost({j, k});
        lead[j] += gain;
        lead[k] -= gain;
        largest = std::max(largest, std::abs(gain));
      }
    }
    if (largest < kSlight) return order;
    if (const Order ranked = HighestFirst(lead, lead.size()); Cost(ranked) < Cost(order) - kSlight)
      order = ranked;
    for (size_t pass = 0; pass < order.size() && SwapNeighbours(order); ++pass) {
    }
    return order;
  }

 private:
  bool SwapNeighbours(Order& order) {
    bool changed = false;
    for (size_t k = 1; k < order.size(); ++k) {
      Order other = order;
      std::swap(other[k - 1], other[k]);
      if (!(Cost(other) < Cost(order) - kSlight)) continue;
      order = other;
      changed = true;
    }
    return changed;
  }

  double Cost(const Order& order) {
    double cost = 0;
    Order parents;
    for (const uint32_t k : order) {
      const auto [place, is_new] = costs_.try_emplace({k, parents});
      if (is_new) place->second = FitBend(cloud_, k, parents, false).log_width;
      cost += place->second;
      parents.insert(std::ranges::upper_bound(parents, k), k);
    }
    return cost;
  }

  Cloud cloud_;
  std::map<std::pair<uint32_t, Order>, double> costs_;
};

Cloud Seen(const Frame& axes, const Cloud& cloud) {
  return {axes.ToStandard(cloud.y).w, cloud.weights};
}

std::optional<Frame> InBestOrder(const Frame& axes, const Cloud& cloud, size_t given) {
  Matrix permutation = Matrix::Zero(axes.dim(), axes.dim());
  Order order = Orderer(Seen(axes, cloud)).Best();
  std::stable_partition(order.begin(), order.end(), [=](uint32_t k) { return k < given; });
  for (size_t k = 0; k < order.size(); ++k) permutation(order[k], k) = 1;
  return Frame::Make(axes.centre(), axes.basis() * permutation);
}

std::optional<FrameFit> WithBends(const Frame& axes, const Cloud& cloud) {
  Cloud seen{Joined(axes, cloud.y), cloud.weights};
  Order straightened;  // The z of axes with a bend, on which a later one may be bent in turn.
  std::vector<double> residuals, sharpness;
  std::vector<Bend> bends;
  double log_likelihood = -axes.log_volume();
  Order parents;
  for (uint32_t k = 0; k < axes.dim(); parents.push_back(k++)) {
    BendFit fit = FitBend(seen, k, parents, axes.dim() <= kMostWithProducts, straightened);
    if (fit.bend.log_scale.size() > 1 || std::ranges::any_of(fit.bend.shift, &Monomial::second)) {
      Standardize(seen.y, k, fit.bend, residuals, sharpness);
      std::ranges::copy(residuals, seen.y[straightened.emplace_back(axes.dim() + k)]);
    }
    log_likelihood -= fit.log_width + 0.5 + arrays::kLogRootTwoPi;
    bends.push_back(std::move(fit.bend));
  }
  std::optional<Frame> frame = Frame::Make(axes.centre(), axes.basis(), std::move(bends));
  if (!frame || !std::isfinite(log_likelihood)) return std::nullopt;
  return FrameFit{*std::move(frame), log_likelihood};
}

// Once a cloud is white, a bend or a funnel that lies across the axes shows in its third moments.
// These axes are the ones that those moments involve most.
std::optional<Frame> Turned(const Frame& gaussian, const Cloud& cloud) {
  const size_t dim = gaussian.dim();
  Cloud white = Seen(gaussian, cloud);
  // Far points are drawn in, so that no few decide.
  for (size_t i = 0; i < white.y.size(); ++i) {
    const double distance = Matrix{1, dim, white.y.Get(i)}.RowLength(0);
    const double factor = 1 / std::sqrt(1 + distance * distance / static_cast<double>(9 * dim));
    for (size_t k = 0; k < dim; ++k) white.y[k][i] *= factor;
  }
  Matrix moments{dim, dim * dim};
  for (size_t k = 0; k < dim; ++k) {
    std::vector<double> weights = white.weights;
    for (size_t i = 0; i < weights.size(); ++i) weights[i] *= white.y[k][i];
    const Matrix slice = arrays::Products(white.y, weights);
    moments.values.insert(moments.values.end(), slice.values.begin(), slice.values.end());
  }
  Matrix involvement = moments * moments.Transposed();
  for (double& entry : involvement.values) entry = -entry;  // The largest then comes first.
  return Frame::Make(gaussian.centre(), gaussian.basis() * SpectrumOf(involvement).vectors);
}

// A Gauss-Newton step for the direction of each axis on which a later one depends by its square.
std::optional<Frame> Realigned(const Frame& frame, const Cloud& cloud) {
  const size_t dim = frame.dim();
  const Points w = Joined(frame, cloud.y);
  Matrix change = Matrix::Diagonal(std::vector(dim, 1.0));
  std::vector<double> strongest(dim), residuals, sharpness;
  for (size_t k = 1; k < dim; ++k) {
    const Bend& bend = frame.bends()[k];
    Standardize(w, k, bend, residuals, sharpness);
    for (const Monomial& square : bend.shift) {
      if (square.first == 0 || square.first > dim || square.first != square.second) continue;
      // The columns: each other axis's part in this one, the bend's own terms, and the residual.
      const size_t j = square.first - 1;
      std::vector<Monomial> terms;
      for (uint32_t l = 0; l < dim; ++l) {
        if (l != j) terms.push_back({square.first, l + 1, 2 * square.factor});
      }
      for (uint32_t l = 0; l <= k; ++l) terms.push_back({l, 0, 1});
      terms.push_back(square);
      Points columns(terms.size() + 1, w.size());
      for (size_t t = 0; t < terms.size(); ++t) {
        Evaluate({&terms[t], 1}, w, columns[t]);
        for (size_t i = 0; i < w.size(); ++i) columns[t][i] *= sharpness[i];
      }
      std::ranges::copy(residuals, columns[terms.size()]);
      const Matrix sums = arrays::Products(columns, cloud.weights);
      const double strength = sums(terms.size() - 1, terms.size() - 1);
      if (strength <= strongest[j]) continue;
      strongest[j] = strength;
      const std::vector<double> step = LeastSquares(sums);
      for (size_t l = 0; l < dim; ++l) {
        if (l != j) change(j, l) = std::clamp(step[l < j ? l : l - 1], -0.5, 0.5);
      }
    }
  }
  const std::optional<Inverse> inverse = Invert(change);
  if (!inverse || std::ranges::max(strongest) == 0) return std::nullopt;
  return Frame::Make(frame.centre(), frame.basis() * inverse->matrix);
}

std::optional<FrameFit> FitAlong(std::optional<Frame> axes, const Cloud& cloud, bool may_turn,
                                 size_t given = 0) {
  constexpr int kMostAlignments = 6;
  if (axes) axes = InBestOrder(*axes, cloud, given);
  std::optional<FrameFit> best = axes ? WithBends(*axes, cloud) : std::nullopt;
  for (int step = 0; step < kMostAlignments && best && may_turn; ++step) {
    axes = Realigned(best->frame, cloud);
    std::optional<FrameFit> fit = axes ? WithBends(*axes, cloud) : std::nullopt;
    if (!fit || fit->log_likelihood < best->log_likelihood + kSlight) break;
    best = std::move(fit);
  }
  return best;
}

}  // namespace

std::optional<FrameFit> FitFrame(const Cloud& cloud, size_t given) {
  const Cloud some = cloud.Thinned(kPointsForFit);
  const std::optional<Frame> gaussian = GaussianOf(some);
  if (!gaussian) return std::nullopt;
  const auto dim = static_cast<double>(gaussian->dim());
  FrameFit best{*gaussian, -gaussian->log_volume() - dim * (0.5 + arrays::kLogRootTwoPi)};
  if (dim > kMostWithBends || EffectiveCount(some.weights) < 2 * dim) return best;
  if (auto fit = FitAlong(AxesOf(some), some, false, given);
      fit && fit->log_likelihood > best.log_likelihood + kSlight)
    best = *std::move(fit);
  if (dim < 2 || dim > kMostWithProducts || given > 0) return best;
  if (auto fit = FitAlong(Turned(*gaussian, some), some, true);
      fit && fit->log_likelihood > best.log_likelihood + TurnPrice(gaussian->dim()))
    best = *std::move(fit);
  return best;
}

}  // namespace foam
