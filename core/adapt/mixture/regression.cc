#include "core/adapt/mixture/regression.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "core/simd/arrays.h"
#include "core/simd/product.h"
#include "core/simd/widths.h"

namespace foam {
namespace {

// The gain in log-likelihood per point that a term must bring: against noise, and for one that
// grows faster than its axis and so may run wild.
constexpr double kNoisePrice = 6;  // Divided by the number of points.
constexpr double kCurvePrice = 0.02;
constexpr int kMostReweighings = 4;
constexpr size_t kMostAdded = 12;
constexpr double kMostForNeck = 20;  // A factor on a point's weight.
constexpr double kSoftZero = 0.1;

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

// Of a few hundred that are spread over all, which is close enough.
double Median(std::span<const double> all) {
  std::vector<double> values;
  for (size_t i = 0; i < all.size(); i += all.size() / 200 + 1) values.push_back(all[i]);
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

std::vector<Monomial> LinearTerms(std::span<const uint32_t> parents) {
  std::vector<Monomial> terms = {{0, 0, 1}};
  for (const uint32_t j : parents) terms.push_back({j + 1, 0, 1});
  return terms;
}

// The two halves of a fit, which take turns.
class BendFitter {
 public:
  BendFitter(const Cloud& cloud, size_t k, Bend start)
      : cloud_(cloud), k_(k), bend_(std::move(start)) {
    Standardize(cloud_.y, k_, bend_, residuals_, sharpness_);
  }

  const Bend& bend() const { return bend_; }
  const std::vector<double>& sharpness() const { return sharpness_; }
  double noise() const { return noise_; }

  // Starts from the first `given` terms.
  void FitShift(std::span<const Monomial> terms, size_t given) {
    std::vector<double> weights = cloud_.weights;
    for (size_t i = 0; i < weights.size(); ++i) weights[i] *= sharpness_[i] * sharpness_[i];
    bend_.shift = Sweep(cloud_.y, terms, cloud_.y[k_], weights)
                      .Select(given, kCurvePrice + noise_, noise_ / 4);
    Standardize(cloud_.y, k_, bend_, residuals_, sharpness_);
  }

  // `softness`, as a share of the scale, keeps the logarithms of residuals finite.
  bool FitScale(std::span<const Monomial> terms, std::span<const double> weights, double softness) {
    const size_t n = residuals_.size();
    std::vector<double> logs(Padded(n));
    for (size_t i = 0; i < n; ++i) logs[i] = std::abs(residuals_[i]);
    const double soft = softness * Median({logs.data(), n}) + 1e-100;
    for (size_t i = 0; i < n; ++i) logs[i] = (logs[i] + soft) / sharpness_[i];
    arrays::LogAbs(logs.data(), n, logs.data());
    bend_.log_scale =
        Sweep(cloud_.y, terms, logs.data(), weights).Select(1, kCurvePrice + noise_, noise_);
    if (bend_.log_scale.empty()) return false;
    Standardize(cloud_.y, k_, bend_, residuals_, sharpness_);
    double squares = 1e-300;
    for (size_t i = 0; i < n; ++i) squares += cloud_.weights[i] * residuals_[i] * residuals_[i];
    bend_.log_scale[0].factor += std::log(squares) / 2;
    return true;
  }

 private:
  const Cloud& cloud_;
  size_t k_;
  Bend bend_;
  double noise_ = kNoisePrice / EffectiveCount(cloud_.weights);
  std::vector<double> residuals_, sharpness_;
};

}  // namespace

FOAM_FOR_EACH_WIDTH void Standardize(const Points& w, size_t k, const Bend& bend,
                                     std::vector<double>& residuals,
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
  const Points& w = cloud.y;
  const size_t n = w.size();
  const std::vector<Monomial> linear = LinearTerms(parents);
  std::vector<Monomial> terms = linear;
  for (const uint32_t j : parents) {
    for (const uint32_t l : parents) {
      if (l == j || (products && l < j)) terms.push_back({j + 1, l + 1, 1});
    }
  }
  for (const uint32_t j : squared) terms.push_back({j + 1, j + 1, 1});

  // The scale comes first, around the median. In a funnel, the few points at the wide end would
  // otherwise decide the shift.
  BendFitter fitter(cloud, k, {.shift = {{0, 0, Median({w[k], n})}}});
  std::vector<double> scale_weights = cloud.weights;
  bool was_level = false;
  for (int round = 0; round <= kMostReweighings; ++round) {
    if (round > 0) fitter.FitShift(terms, linear.size());
    if (!fitter.FitScale(linear, scale_weights, round == 0 ? kSoftZero * kSoftZero : kSoftZero))
      return {fitter.bend(), INFINITY};
    const bool level = fitter.bend().log_scale.size() == 1;
    if (std::exchange(was_level, level) && level) break;
    // Where the scale is no straight line, it matters most that it is right in the neck.
    const std::vector<double>& sharpness = fitter.sharpness();
    const double usual =
        std::inner_product(sharpness.begin(), sharpness.end(), cloud.weights.begin(), 0.0);
    for (size_t i = 0; i < n; ++i)
      scale_weights[i] = cloud.weights[i] * std::min(sharpness[i] / usual, kMostForNeck);
  }
  const Bend& bend = fitter.bend();
  std::vector<double> logs(n);
  Evaluate(bend.log_scale, w, logs.data());
  const auto count = static_cast<double>(bend.shift.size() + bend.log_scale.size());
  return {bend, std::inner_product(cloud.weights.begin(), cloud.weights.end(), logs.begin(),
                                   count * fitter.noise() / 4)};
}

Bend RefitBend(const Cloud& cloud, size_t k, const Bend& bend) {
  constexpr int kRounds = 2;
  std::vector<uint32_t> parents(k);
  std::iota(parents.begin(), parents.end(), 0);
  const std::vector<Monomial> linear = LinearTerms(parents);
  std::vector<Monomial> terms = linear;
  for (const Monomial& term : bend.shift) {
    if (term.second != 0) terms.push_back({term.first, term.second, 1});
  }
  BendFitter fitter(cloud, k, bend);
  for (int round = 0; round < kRounds; ++round) {
    fitter.FitShift(terms, terms.size());
    if (!fitter.FitScale(linear, cloud.weights, kSoftZero)) return bend;
  }
  return fitter.bend();
}

Points Joined(const Frame& frame, const Points& y) {
  const Frame::Standard standard = frame.ToStandard(y);
  Points joined(2 * y.dim(), y.size());
  for (size_t k = 0; k < y.dim(); ++k) {
    std::copy_n(standard.w[k], y.size(), joined[k]);
    std::copy_n(standard.z[k], y.size(), joined[y.dim() + k]);
  }
  return joined;
}

}  // namespace foam
