#include "core/adapt/search/transformed.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"

namespace foam {
namespace {

class OnOtherAxes final : public Integrand {
 public:
  OnOtherAxes(const Density& density, AxisTransform transform)
      : integrand_(density.integrand()),
        transform_(std::move(transform)),
        sign_is_settled_(density.policy().is_signed || !is_plain_) {}

  absl::Status Evaluate(const Points& unit, double* values) const override {
    return EvaluateAll(unit, {}, values);
  }
  absl::Status EvaluateAll(const Points& unit, const Control& control,
                           double* values) const override {
    Points user(unit.dim(), unit.size());
    std::vector<double> log_slopes(unit.size());
    for (size_t k = 0; k < unit.dim(); ++k) {
      for (size_t i = 0; i < unit.size(); ++i) {
        const auto [x, log_slope] = transform_(k, unit[k][i]);
        user[k][i] = x;
        log_slopes[i] += log_slope;
      }
    }
    FOAM_RETURN_IF_ERROR(integrand_->EvaluateAll(user, control, values));
    // Or the size of a logarithm would be taken for a divergence.
    if (!sign_is_settled_) {
      const auto count = [&](auto holds) {
        return std::count_if(values, values + unit.size(), holds);
      };
      if (count([](double f) { return f > 0; }) > 0) {
        sign_is_settled_ = true;
      } else if (const size_t negative = count([](double f) { return f < 0; });
                 negative > 8 + unit.size() / 2) {
        return NegativeEverywhere(negative);
      }
    }
    for (size_t i = 0; i < unit.size(); ++i) {
      const double value = (is_plain_ ? std::log(std::abs(values[i])) : values[i]) + log_slopes[i];
      values[i] = value < 1e12 ? value : -INFINITY;
    }
    return absl::OkStatus();
  }
  bool is_log() const override { return true; }

  bool has_gradient() const override { return integrand_->has_gradient(); }
  absl::Status Gradient(const Points& unit, const Control& control, double* values,
                        Points& slopes) const override {
    constexpr double kNudge = 1e-4;
    Points user = unit;
    for (size_t k = 0; k < unit.dim(); ++k) {
      for (double& x : std::span(user[k], user.size())) x = transform_(k, x).first;
    }
    FOAM_RETURN_IF_ERROR(integrand_->Gradient(user, control, values, slopes));
    for (size_t i = 0; i < unit.size(); ++i) {
      const double divisor = is_plain_ ? values[i] : 1;
      if (is_plain_) values[i] = std::log(std::abs(values[i]));
      for (size_t k = 0; k < unit.dim(); ++k) {
        const double u = unit[k][i], log_slope = transform_(k, u).second;
        const double bend = transform_(k, u + kNudge).second - transform_(k, u - kNudge).second;
        slopes[k][i] = slopes[k][i] / divisor * std::exp(log_slope) + bend / (2 * kNudge);
        values[i] += log_slope;
      }
    }
    return absl::OkStatus();
  }

  std::optional<Interval> Bounds(std::span<const Interval> unit) const override {
    const auto [box, log_slope] = ToUser(unit);
    const std::optional<Interval> bounds = LogBounds(*integrand_, box);
    if (!bounds) return bounds;
    return Interval{bounds->low + log_slope, bounds->high + log_slope};
  }
  std::vector<LogBounder> terms() const override {
    std::vector<LogBounder> terms = integrand_->terms();
    for (LogBounder& term : terms) {
      term = [this, on_user = std::move(term)](std::span<const Interval> unit) {
        return on_user(ToUser(unit).first);
      };
    }
    return terms;
  }
  std::optional<double> cost() const override { return integrand_->cost(); }
  std::optional<size_t> remote_batch() const override { return integrand_->remote_batch(); }

 private:
  // With the logarithm of the largest Jacobian there.
  std::pair<std::vector<Interval>, double> ToUser(std::span<const Interval> unit) const {
    std::vector<Interval> box;
    double log_slope = 0;
    for (size_t k = 0; k < unit.size(); ++k) {
      const auto [low, low_slope] = transform_(k, unit[k].low);
      const auto [high, high_slope] = transform_(k, unit[k].high);
      box.push_back({low, high});
      log_slope += std::max(low_slope, high_slope);
    }
    return {std::move(box), log_slope};
  }

  std::shared_ptr<const Integrand> integrand_;
  AxisTransform transform_;
  bool is_plain_ = !integrand_->is_log();
  mutable std::atomic<bool> sign_is_settled_;
};

}  // namespace

std::shared_ptr<const Integrand> Transformed(const Density& density, AxisTransform transform) {
  return std::make_shared<OnOtherAxes>(density, std::move(transform));
}

}  // namespace foam
