#include "core/adapt/follow/regression.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/simd/arrays.h"
#include "core/simd/product.h"

namespace foam {
namespace {

// The gain in log-likelihood per point that a term must bring: against noise, and for one that
// grows faster than its axis and so may run wild.
constexpr double kNoisePrice = 6;  // Divided by the number of points.
constexpr double kCurvePrice = 0.02;
constexpr int kMostReweighings = 4;
constexpr size_t kMostAdded = 12;
constexpr double kMostForNeck = 20;  // A factor on a point's weight.

// The sums of products of some terms and a target, with the chosen terms swept out of the rest
// (Goodnight, 1979). Then the gain of choosing or dropping any term can be read off.
class Sweep {
 public:
  Sweep(const Points& w, std::span<const Monomial> terms, const double* target,
        std::span<const double> weights)
      : terms_(terms), last_(terms.size()), chosen_(last_) {
    Points columns(last_ + 1, w.size());
    for (size_t t = 0; t < last_; ++t) Evaluate({&terms[t], 1}, w, columns[t]);
    std::copy_n(target, w.size(), columns[last_]);
    sums_ = arrays::Products(columns, weights);
    for (size_t t = 0; t <= last_; ++t) rounding_.push_back(1e-13 * sums_(t, t) + 1e-300);
  }

  // Starts from the first `given` terms, adds the best of the others, and then drops what has
  // become needless. The first term always stays.
  std::vector<Monomial> Select(size_t given, double price_to_add, double price_to_keep) {
    for (size_t t = 0; t < given; ++t) {
      if (sums_(t, t) > rounding_[t]) Toggle(t);
    }
    for (size_t added = 0; added < kMostAdded; ++added) {
      if (!ToggleBest(false, price_to_add)) break;
    }
    while (ToggleBest(true, -price_to_keep)) {
    }
    std::vector<Monomial> polynomial;
    for (size_t t = 0; t < last_; ++t) {
      if (chosen_[t]) polynomial.push_back({terms_[t].first, terms_[t].second, sums_(t, last_)});
    }
    return polynomial;
  }

 private:
  double Gain(size_t t) const {
    if (!chosen_[t] && sums_(t, t) <= rounding_[t]) return kLogZero;
    const double before = std::max(sums_(last_, last_), rounding_[last_]);
    const double after = before - sums_(t, last_) * sums_(t, last_) / sums_(t, t);
    return std::log(before / std::max(after, rounding_[last_])) / 2;
  }

  bool ToggleBest(bool chosen, double least_gain) {
    size_t best = 0;
    for (size_t t = 1; t < last_; ++t) {
      if (chosen_[t] == chosen && Gain(t) > least_gain)
        std::tie(best, least_gain) = std::pair(t, Gain(t));
    }
    if (best > 0) Toggle(best);
    return best > 0;
  }

  void Toggle(size_t t) {
    const double pivot = sums_(t, t);
    for (size_t i = 0; i <= last_; ++i) {
      const double factor = sums_(i, t) / pivot;
      for (size_t j = 0; j <= last_ && i != t; ++j)
        sums_(i, j) -= j == t ? 0 : factor * sums_(t, j);
    }
    for (size_t i = 0; i <= last_; ++i) sums_(i, t) = sums_(t, i) = sums_(i, t) / std::abs(pivot);
    sums_(t, t) = -1 / pivot;
    chosen_[t] = !chosen_[t];
  }

  std::span<const Monomial> terms_;
  size_t last_;
  std::vector<bool> chosen_;
  Matrix sums_;
  std::vector<double> rounding_;
};

double Median(std::vector<double> values) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

}  // namespace

void Standardize(const Points& w, size_t k, const Bend& bend, std::vector<double>& residuals,
                 std::vector<double>& sharpness) {
  residuals.resize(w.size());
  sharpness.resize(w.size());
  Evaluate(bend.shift, w, residuals.data());
  Evaluate(bend.log_scale, w, sharpness.data());
  for (double& value : sharpness) value = std::clamp(-value, -60.0, 60.0);
  sharpness = Exps(std::move(sharpness));
  for (size_t i = 0; i < w.size(); ++i) residuals[i] = (w[k][i] - residuals[i]) * sharpness[i];
}

BendFit FitBend(const Cloud& cloud, size_t k, std::span<const uint32_t> parents, bool products,
                std::span<const uint32_t> squared) {
  constexpr double kSoftZero = 0.1;  // Of the scale: keeps the logarithms of residuals finite.
  const Points& w = cloud.y;
  const size_t n = w.size();
  const double noise = kNoisePrice / EffectiveCount(cloud.weights);
  std::vector<Monomial> terms = {{0, 0, 1}};
  for (const uint32_t j : parents) terms.push_back({j + 1, 0, 1});
  const size_t linear = terms.size();
  for (const uint32_t j : parents) {
    for (const uint32_t l : parents) {
      if (l == j || (products && l < j)) terms.push_back({j + 1, l + 1, 1});
    }
  }
  for (const uint32_t j : squared) terms.push_back({j + 1, j + 1, 1});

  Bend bend;
  std::vector<double> weights = cloud.weights, scale_weights = weights, residuals, sharpness,
                      logs(Padded(n));
  const auto root_mean_square = [&] {
    double sum = 1e-300;
    for (size_t i = 0; i < n; ++i) sum += cloud.weights[i] * residuals[i] * residuals[i];
    return std::sqrt(sum);
  };
  // The scale comes first, around the median. In a funnel, the few points at the wide end would
  // otherwise decide the shift.
  bool was_level = false;
  bend.shift = {{0, 0, Median({w[k], w[k] + n})}};
  for (int round = 0; round <= kMostReweighings; ++round) {
    if (round > 0)
      bend.shift = Sweep(w, terms, w[k], weights).Select(linear, kCurvePrice + noise, noise / 4);
    Standardize(w, k, bend, residuals, sharpness);
    for (size_t i = 0; i < n; ++i) logs[i] = std::abs(residuals[i]);
    const double soft = (round == 0 ? kSoftZero * kSoftZero : kSoftZero) *
                            Median({logs.begin(), logs.begin() + std::ssize(residuals)}) +
                        1e-100;
    for (size_t i = 0; i < n; ++i) logs[i] = (logs[i] + soft) / sharpness[i];
    arrays::LogAbs(logs.data(), n, logs.data());
    bend.log_scale = Sweep(w, std::span(terms).first(linear), logs.data(), scale_weights)
                         .Select(1, kCurvePrice + noise, noise);
    if (bend.log_scale.empty()) return {bend, INFINITY};
    Standardize(w, k, bend, residuals, sharpness);
    bend.log_scale[0].factor += std::log(root_mean_square());
    if (round > 0 && bend.log_scale.size() == 1 && was_level) break;
    was_level = bend.log_scale.size() == 1;
    // Where the scale is no straight line, it matters most that it is right in the neck.
    const double usual =
        std::inner_product(sharpness.begin(), sharpness.end(), cloud.weights.begin(), 0.0);
    for (size_t i = 0; i < n; ++i) {
      weights[i] = cloud.weights[i] * sharpness[i] * sharpness[i];
      scale_weights[i] = cloud.weights[i] * std::min(sharpness[i] / usual, kMostForNeck);
    }
  }
  Evaluate(bend.log_scale, w, logs.data());
  const auto count = static_cast<double>(bend.shift.size() + bend.log_scale.size());
  const double log_width = std::inner_product(cloud.weights.begin(), cloud.weights.end(),
                                              logs.begin(), count * noise / 4);
  return {std::move(bend), log_width};
}

}  // namespace foam
