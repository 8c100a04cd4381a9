#include "core/adapt/mixture/natural_gradient.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/adapt/mixture/structure.h"
#include "core/base/vectors.h"
#include "core/simd/product.h"

namespace foam {
namespace {

using Vector = std::vector<double>;

// The step of one axis, at most `radius` long in the Fisher metric.
Vector NaturalStep(const Points& scores, const Vector& weights, std::span<const double> gradient,
                   double damping, double radius) {
  Matrix sums = arrays::Products(scores, weights);
  for (size_t m = 0; m < gradient.size(); ++m) {
    sums(m, m) *= 1 + damping;
    sums(m, gradient.size()) = gradient[m];
  }
  const Vector step = LeastSquares(sums);
  const double length = std::sqrt(Dot(step, gradient));
  return std::isfinite(length) ? Times(std::min(radius / length, 1.0), step) : Vector(step.size());
}

// Adds `outer` times the polynomial's derivative by each axis of w to that axis of `sums`.
void HandBack(std::span<const Monomial> polynomial, const Frame::Standard& at, const Vector& outer,
              Points& sums) {
  const size_t dim = at.w.dim();
  const Vector ones(at.w.size(), 1);
  const auto row = [&](size_t index) {
    return index == 0 ? ones.data() : (index <= dim ? at.w[index - 1] : at.soft[(index - 1) % dim]);
  };
  for (const Monomial& term : polynomial) {
    for (const auto& [own, other] :
         {std::pair(term.first, term.second), {term.second, term.first}}) {
      if (own == 0 || term.factor == 0) continue;
      const size_t j = (own - 1) % dim;
      const double *const value = row(own), *const rest = row(other), *const w = at.w[j];
      for (size_t i = 0; i < ones.size(); ++i) {
        const double ratio = value[i] / w[i];  // Its cube is the slope of a softened axis.
        sums[j][i] += outer[i] * term.factor * rest[i] * ratio * ratio * ratio;
      }
    }
  }
}

class Variational {
 public:
  Variational(Frame map, const Chart& chart, uint64_t calls, Budget& budget, size_t fixed)
      : map_(std::move(map)),
        fixed_(fixed),
        chart_(chart),
        budget_(budget),
        end_(budget.used() + calls) {
    for (const Bend& bend : map_.bends()) count_ = std::max(count_, 5 * CountFactors(bend));
    if (budget.has_gradient()) count_ = std::max<size_t>(2 * count_, 256);
  }

  // Noisy steps shorten once neither the evidence bound nor the spread of the weights improves.
  absl::StatusOr<Frame> Run() {
    constexpr double kExact = 0.05;  // A standard deviation of log f/q.
    const uint64_t each = count_ * (5 + (budget_.has_gradient() ? 1 : map_.dim()));
    Gaps best{kLogZero, INFINITY};
    for (int step = 0, idle = 0; step < 40 && idle < 8 && budget_.Until(end_) >= each; ++step) {
      const Frame::Standard at = Pushed(map_, rng_.Normals(map_.dim(), count_));
      FOAM_ASSIGN_OR_RETURN(const Vector logs, LogRatios(map_, at));
      const Gaps gaps = Gaps::Of(logs, kLogZero);
      if (!(gaps.spread > kExact)) break;
      const bool gains =
          gaps.spread < 0.95 * best.spread || gaps.mean > best.mean + gaps.spread / 4;
      idle = gains ? std::max(idle - 1, 0) : idle + 1;
      if (gains) best = {std::max(gaps.mean, best.mean), gaps.spread};
      FOAM_ASSIGN_OR_RETURN(const Points slopes, Slopes(at));
      FOAM_RETURN_IF_ERROR(
          Advance(Times(std::pow(0.75, 1 + idle), Step(at, slopes, logs)), at, logs));
    }
    return map_;
  }

 private:
  // Of the finite numbers.
  struct Gaps {
    double mean = 0, spread = 0;

    static Gaps Of(Vector values, double if_few) {
      const size_t all = values.size();
      std::erase_if(values, [](double value) { return !std::isfinite(value); });
      if (3 * values.size() < 2 * all) return {if_few, 0};
      const auto n = static_cast<double>(values.size());
      const double mean = std::accumulate(values.begin(), values.end(), 0.0) / n;
      for (double& value : values) value -= mean;
      return {mean, std::sqrt(Dot(values, values) / n)};
    }
  };

  // Of f to q, but for a constant.
  absl::StatusOr<Vector> LogRatios(const Frame& map, const Frame::Standard& at) {
    FOAM_ASSIGN_OR_RETURN(Vector logs, HeightsIn(chart_, map.Finish(at), budget_));
    for (size_t k = 0; k < map.dim(); ++k) {
      for (size_t i = 0; i < count_; ++i) logs[i] += at.z[k][i] * at.z[k][i] / 2;
    }
    return Plus(std::move(logs), -1, at.log_slope);
  }

  Points InUserUnits(const Points& y) const {
    Points x = chart_.ToUnit(y);
    Vector slopes(Padded(count_));
    for (size_t k = 0; k < x.dim(); ++k) {
      Vector unit(x[k], x[k] + Padded(count_));
      for (double& u : unit) u = u > 0x1p-53 ? std::min(u, 1 - 0x1p-53) : 0x1p-53;
      budget_.density().domain().axis(k).ToUser(unit.data(), count_, x[k], slopes.data());
    }
    return x;
  }

  // Of the logarithm of the density in the chart, by w.
  absl::StatusOr<Points> Slopes(const Frame::Standard& at) {
    if (!budget_.has_gradient()) return Differences(at);
    constexpr double kNudge = 1e-3;  // The chart is smooth on this scale.
    const Points y = map_.Finish(at);
    Points below = y, above = y;
    for (size_t k = 0; k < y.dim(); ++k) {
      for (size_t i = 0; i < count_; ++i) below[k][i] -= kNudge, above[k][i] += kNudge;
    }
    below = InUserUnits(below);
    above = InUserUnits(above);
    FOAM_ASSIGN_OR_RETURN(const Sample seen, budget_.Evaluate(Call::kGradient, InUserUnits(y)));
    Matrix by_y = Matrix::Zero(y.dim(), count_);
    for (size_t k = 0; k < y.dim(); ++k) {
      for (size_t i = 0; i < count_; ++i) {
        const double up = above[k][i] - seen.x[k][i], down = seen.x[k][i] - below[k][i];
        by_y(k, i) = (seen.slopes[k][i] * (up + down) / 2 + std::log(up / down)) / kNudge;
      }
    }
    const Matrix by_w = map_.basis().Transposed() * by_y;
    for (size_t k = 0; k < y.dim(); ++k) std::copy_n(&by_w.values[k * count_], count_, above[k]);
    return above;
  }

  absl::StatusOr<Points> Differences(Frame::Standard at) {
    FOAM_ASSIGN_OR_RETURN(const Vector here, HeightsIn(chart_, map_.Finish(at), budget_));
    Points slopes(map_.dim(), count_);
    for (size_t k = 0; k < map_.dim(); ++k) {
      const Vector nudges = Times(1e-3, ScoresOf(map_, at, k).scale), w(at.w[k], at.w[k] + count_);
      std::ranges::copy(Plus(w, 1, nudges), at.w[k]);
      FOAM_ASSIGN_OR_RETURN(const Vector there, HeightsIn(chart_, map_.Finish(at), budget_));
      for (size_t i = 0; i < count_; ++i) slopes[k][i] = (there[i] - here[i]) / nudges[i];
      std::ranges::copy(w, at.w[k]);
    }
    return slopes;
  }

  // From the last axis to the first, each hands the slope of log f/q back to its parents.
  Vector Step(const Frame::Standard& at, Points slopes, const Vector& logs) const {
    Vector weights(count_, 1 / static_cast<double>(count_)), step(CountFactors(map_));
    auto end = step.end();
    for (size_t k = map_.dim(); k-- > 0;) {
      const Bend& bend = map_.bends()[k];
      const Scores scores = ScoresOf(map_, at, k);
      Vector by_shift(count_), by_log_scale(count_), gradient(CountFactors(bend));
      for (size_t i = 0; i < count_; ++i) {
        by_shift[i] = slopes[k][i] + scores.by_shift[i];
        if (!std::isfinite(by_shift[i] + logs[i])) by_shift[i] = 0;
        by_log_scale[i] = by_shift[i] * scores.scale[i] * scores.t[i];
        gradient.back() += weights[i] * by_shift[i] * scores.scale[i] * scores.t_by_skew[i];
      }
      for (size_t m = 0; m + 1 < gradient.size(); ++m) {
        gradient[m] = weights[0] * Dot(m < bend.shift.size() ? by_shift : by_log_scale,
                                       {scores.terms[m], count_});
      }
      HandBack(bend.shift, at, Plus(by_shift, -1, scores.by_shift), slopes);
      HandBack(bend.log_scale, at, Plus(by_log_scale, -1, scores.by_log_scale), slopes);
      const Vector own = NaturalStep(scores.by_factor, weights, gradient,
                                     fixed_ < map_.dim() ? 1e-4 : 3e-3, k == fixed_ ? 0 : 1);
      std::ranges::copy(own, end -= std::ssize(own));
    }
    return step;
  }

  // Halves the step until the evidence bound, on the same random numbers, does not fall.
  absl::Status Advance(const Vector& step, const Frame::Standard& at, const Vector& logs) {
    for (const double length : {1.0, 0.4, 0.1}) {
      std::optional<Frame> moved = Moved(map_, Times(length, step));
      if (!moved) continue;
      FOAM_ASSIGN_OR_RETURN(const Vector now, LogRatios(*moved, Pushed(*moved, at.z)));
      const Gaps gain = Gaps::Of(Plus(now, -1, logs), kLogZero);
      if (gain.mean < -gain.spread / std::sqrt(count_)) continue;
      map_ = *std::move(moved);
      break;
    }
    return absl::OkStatus();
  }

  Frame map_;
  size_t fixed_;
  const Chart& chart_;
  Budget& budget_;
  uint64_t end_;
  Rng rng_ = budget_.NewRng();
  size_t count_ = 64;  // The points of one step.
};

}  // namespace

bool SuitsGradients(size_t factors, const Budget& budget) {
  if (!budget.has_gradient()) return factors > 2500;
  return factors > 1000 || budget.density().integrand()->cost();
}

absl::StatusOr<Frame> FitByGradients(Frame map, const Chart& chart, uint64_t calls, Budget& budget,
                                     size_t fixed) {
  return Variational(std::move(map), chart, std::min(calls, budget.left()), budget, fixed).Run();
}

// With few effective points for each factor, the steps would only follow their noise.
Frame FitToMass(Frame map, const Values& values) {
  const Vector weights = TruncatedShares(Plus(values.log_f, -1, values.log_drawn));
  const double trust =
      1 / (1 + static_cast<double>(CountFactors(map)) / 2 / EffectiveCount(weights));
  for (int pass = 0; pass < 2; ++pass) {
    const Frame::Standard at = map.ToStandard(values.y);
    Vector step;
    for (size_t k = 0; k < map.dim(); ++k) {
      const Points scores = ScoresOf(map, at, k).by_factor;
      Vector gradient(scores.dim() - 1);
      for (size_t m = 0; m < gradient.size(); ++m)
        gradient[m] = Dot(weights, {scores[m], scores.size()});
      const Vector own = NaturalStep(scores, weights, gradient, 0.1, 0.5);
      step.insert(step.end(), own.begin(), own.end());
    }
    map = Moved(map, Times(0.7 * trust, step)).value_or(map);
  }
  return map;
}

}  // namespace foam
