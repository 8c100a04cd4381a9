#include "core/integrate/product.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/observe/observer.h"
#include "core/simd/arrays.h"

namespace foam {
namespace {

using Shared = std::shared_ptr<const Integrand>;

// Of logarithms. A factor that is zero wins over one that is infinite.
Interval Sum(Interval a, Interval b) {
  const auto add = [](double x, double y) {
    return std::min(x, y) == -INFINITY ? -INFINITY : x + y;
  };
  return {add(a.low, b.low), add(a.high, b.high)};
}

class ProductOf final : public Integrand {
 public:
  ProductOf(Shared observable, Shared density, double log_unit, bool as_log,
            std::optional<size_t> width)
      : g_(std::move(observable)),
        f_(std::move(density)),
        log_unit_(log_unit),
        as_log_(as_log),
        width_(width) {}

  absl::Status Evaluate(const Points& points, double* values) const override {
    return EvaluateAll(points, {}, values);
  }

  absl::Status EvaluateAll(const Points& points, const Control& control,
                           double* values) const override {
    const size_t n = points.size();
    std::vector<double> f(Padded(n)), g(Padded(n)), log_g(Padded(n));
    Points outputs(width_.value_or(points.dim()) - points.dim(), n);
    FOAM_RETURN_IF_ERROR(width_ ? f_->EvaluateWithOutputs(points, control, f.data(), outputs)
                                : f_->EvaluateAll(points, control, f.data()));
    std::vector<double> log_f = f;
    if (!f_->is_log()) arrays::LogAbs(f.data(), n, log_f.data());
    for (size_t i = 0; i < n; ++i) f[i] = !std::isfinite(log_f[i]) ? 0 : (f_->is_log() ? 1 : f[i]);
    FOAM_RETURN_IF_ERROR(EvaluateWhere(*g_, points.Beside(outputs), f.data(), control, g.data()));
    arrays::LogAbs(g.data(), n, log_g.data());
    for (size_t i = 0; i < n; ++i) {
      // A value of the density that is not allowed is passed on.
      if (f[i] != 0) log_f[i] += std::isfinite(g[i]) ? log_g[i] - log_unit_ : -INFINITY;
      values[i] = as_log_ ? log_f[i] : ((f[i] < 0) == (g[i] < 0) ? 1 : -1) * std::exp(log_f[i]);
    }
    return absl::OkStatus();
  }

  bool is_log() const override { return as_log_; }

  std::vector<std::vector<double>> landmarks() const override {
    std::vector<std::vector<double>> marks = g_->landmarks();
    return marks.empty() ? f_->landmarks() : marks;  // A formula's include its density's.
  }

  std::optional<Interval> Bounds(std::span<const Interval> box) const override {
    const std::optional<Interval> g = LogBounds(*g_, box), f = LogBounds(*f_, box);
    if (!as_log_ || !g || !f) return std::nullopt;
    return Sum(Sum(*g, *f), {-log_unit_, -log_unit_});
  }

  // A density with no bounds does not keep the observable's own from leading to its peaks.
  std::vector<LogBounder> terms() const override {
    std::vector<LogBounder> terms = g_->terms();
    if (terms.empty() && !g_->landmarks().empty())
      terms.emplace_back([this](auto box) { return LogBounds(*g_, box).value_or(Interval()); });
    for (LogBounder& term : terms) {
      term = [this, own = std::move(term)](std::span<const Interval> box) {
        return Sum(own(box), LogBounds(*f_, box).value_or(Interval{0, 0}));
      };
    }
    for (LogBounder& term : f_->terms()) terms.push_back(std::move(term));
    return terms;
  }

  bool Overflows(const Points& point) const override { return f_->Overflows(point); }

  std::optional<double> cost() const override {
    constexpr double kOwn = 2e-8;
    const std::optional<double> f = f_->cost(), g = g_->cost();
    return f && g ? std::optional(*f + *g + kOwn) : std::nullopt;
  }

  std::optional<size_t> remote_batch() const override {
    const std::optional<size_t> batch = f_->remote_batch();
    return batch ? batch : g_->remote_batch();
  }

 private:
  Shared g_, f_;
  double log_unit_;
  bool as_log_;
  std::optional<size_t> width_;
};

}  // namespace

Shared Product(Shared observable, Shared density, double log_unit, bool as_log,
               std::optional<size_t> width) {
  return std::make_shared<ProductOf>(std::move(observable), std::move(density), log_unit, as_log,
                                     width);
}

}  // namespace foam
