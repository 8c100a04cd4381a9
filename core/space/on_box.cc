#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/simd/arrays.h"
#include "core/space/multichannel.h"
#include "core/space/region.h"

namespace foam {
namespace {

using Places = std::span<const uint32_t>;

// The softened cut. A formula's logarithm is added, and any other density is left out, since it may
// not be called where the cut fails.
class SoftlyCut final : public Integrand {
 public:
  SoftlyCut(std::shared_ptr<const Integrand> density, std::shared_ptr<const Integrand> penalty)
      : density_(std::move(density)), penalty_(std::move(penalty)) {}

  absl::Status Evaluate(const Points& points, double* values) const override {
    FOAM_RETURN_IF_ERROR(penalty_->Evaluate(points, values));
    if (!density_->cost()) return absl::OkStatus();
    std::vector<double> f(Padded(points.size()));
    FOAM_RETURN_IF_ERROR(density_->Evaluate(points.First(points.dim() - 1), f.data()));
    if (!density_->is_log()) arrays::LogAbs(f.data(), points.size(), f.data());
    for (size_t i = 0; i < points.size(); ++i) values[i] += f[i];
    return absl::OkStatus();
  }
  bool is_log() const override { return true; }
  std::optional<double> cost() const override {
    return penalty_->cost().value_or(0) + density_->cost().value_or(0);
  }

 private:
  std::shared_ptr<const Integrand> density_, penalty_;
};

std::shared_ptr<const Integrand> WithSoftCut(std::shared_ptr<const Integrand> density,
                                             const Integrand& cut) {
  return cut.softened() ? std::make_shared<SoftlyCut>(std::move(density), cut.softened()) : nullptr;
}

class Boxed final : public Integrand {
 public:
  Boxed(std::shared_ptr<const Integrand> density, std::shared_ptr<const Region> region,
        bool cuts = true)
      : density_(std::move(density)),
        region_(std::move(region)),
        cut_(cuts ? region_->cut().get() : nullptr) {}

  absl::Status Evaluate(const Points& points, double* values) const override {
    return Run(points, {}, values, [&](const Points& user, double* to, Places /*places*/) {
      return density_->Evaluate(user, to);
    });
  }
  absl::Status EvaluateAll(const Points& points, const Control& control,
                           double* values) const override {
    return Run(points, control, values, [&](const Points& user, double* to, Places /*places*/) {
      return density_->EvaluateAll(user, control, to);
    });
  }

  std::vector<std::string> outputs() const override { return density_->outputs(); }
  absl::Status EvaluateWithOutputs(const Points& points, const Control& control, double* values,
                                   Points& outputs) const override {
    const size_t first = region_->channels() != nullptr ? region_->variables() : 0;
    for (size_t k = first; k < outputs.dim(); ++k)
      std::fill_n(outputs[k], points.size(),
                  k + 1 < outputs.dim() ? NAN : (is_log() ? -INFINITY : 0));
    const auto evaluate = [&](const Points& user, double* to, Places places) -> absl::Status {
      if (outputs.dim() == first) return density_->EvaluateAll(user, control, to);
      Points own(outputs.dim() - first, user.size());
      FOAM_RETURN_IF_ERROR(density_->EvaluateWithOutputs(user, control, to, own));
      for (size_t k = 0; k < own.dim(); ++k) {
        for (size_t j = 0; j < places.size(); ++j) outputs[first + k][places[j]] = own[k][j];
      }
      return absl::OkStatus();
    };
    return Run(points, control, values, evaluate, first > 0 ? &outputs : nullptr);
  }

  bool has_gradient() const override {
    return region_->log_prior() && !region_->cut() && region_->IsIdentity() &&
           density_->has_gradient();
  }
  absl::Status Gradient(const Points& points, const Control& control, double* values,
                        Points& slopes) const override {
    FOAM_RETURN_IF_ERROR(density_->Gradient(points, control, values, slopes));
    std::vector<double> log_priors(Padded(points.size()));
    Points of_prior = points;
    FOAM_RETURN_IF_ERROR(
        region_->log_prior()->Gradient(points, control, log_priors.data(), of_prior));
    const bool log = is_log();
    for (size_t i = 0; i < points.size(); ++i) {
      const double prior = log ? 1 : std::exp(log_priors[i]);
      values[i] = log ? values[i] + log_priors[i] : values[i] * prior;
      for (size_t k = 0; k < points.dim(); ++k)
        slopes[k][i] = slopes[k][i] * prior + of_prior[k][i] * (log ? 1 : values[i]);
    }
    return absl::OkStatus();
  }

  std::shared_ptr<const Integrand> softened() const override {
    if (region_->cut()) {
      auto soft = WithSoftCut(density_, *region_->cut());
      return soft ? std::make_shared<Boxed>(std::move(soft), region_, false) : nullptr;
    }
    auto soft = region_->log_prior() ? density_->softened() : nullptr;
    return soft ? OnBox(std::move(soft), region_) : nullptr;
  }

  bool is_log() const override { return density_->is_log(); }
  std::optional<size_t> remote_batch() const override { return density_->remote_batch(); }

  std::optional<double> cost() const override {
    constexpr double kEachAxis = 2e-9;
    std::optional<double> cost = density_->cost();
    for (const Region::Axis& axis : region_->axes()) {
      for (const auto& limit : {axis.low, axis.high})
        if (cost && limit) *cost += kEachAxis + limit->cost().value_or(0);
    }
    if (cost && region_->log_prior()) *cost += region_->log_prior()->cost().value_or(0);
    if (cost && cut_ != nullptr) *cost += cut_->cost().value_or(0);
    if (const ChannelSet* channels = region_->channels(); cost && channels != nullptr)
      *cost += 2e-8 * static_cast<double>(channels->shares.size() * region_->axes().size());
    return cost;
  }

  std::vector<std::vector<double>> landmarks() const override {
    if (region_->channels() != nullptr) return {};
    std::vector<std::vector<double>> marks = density_->landmarks();
    if (cut_ != nullptr) {
      const std::vector<std::vector<double>> more = cut_->landmarks();
      marks.resize(std::max(marks.size(), more.size()));
      for (size_t k = 0; k < more.size(); ++k)
        marks[k].insert(marks[k].end(), more[k].begin(), more[k].end());
    }
    marks.resize(std::min(marks.size(), region_->axes().size()));
    for (size_t k = 0; k < marks.size(); ++k) {
      if (region_->axes()[k].moves()) marks[k].clear();
    }
    return marks;
  }

  std::optional<Interval> Bounds(std::span<const Interval> box) const override {
    if (region_->channels() != nullptr) return std::nullopt;
    std::vector<Interval> image(box.begin(), box.end());
    const Interval volume = Volume(image);
    const std::optional<Interval> f = density_->Bounds(image);
    if (!f) return f;
    const auto scaled = [&](double value, double by) {
      if (is_log()) return by == 0 || value == -INFINITY ? -INFINITY : value + std::log(by);
      return by == 0 || value == 0 ? 0 : value * by;
    };
    const Interval both{std::min(scaled(f->low, volume.low), scaled(f->low, volume.high)),
                        std::max(scaled(f->high, volume.low), scaled(f->high, volume.high))};
    return region_->log_prior() ? WithPrior(both, is_log(), image) : both;
  }

  std::vector<LogBounder> terms() const override {
    if (region_->channels() != nullptr) return {};
    std::vector<LogBounder> terms = density_->terms();
    // The cut's bounds lead to where it passes, even if the density has none.
    if (cut_ != nullptr && !density_->cost())
      terms.emplace_back([](std::span<const Interval> /*box*/) { return Interval{0, 0}; });
    for (LogBounder& term : terms) {
      term = [this, on_region = std::move(term)](std::span<const Interval> box) {
        std::vector<Interval> image(box.begin(), box.end());
        if (!(Volume(image).high > 0)) return Interval{-INFINITY, -INFINITY};
        return region_->log_prior() ? WithPrior(on_region(image), true, image) : on_region(image);
      };
    }
    return terms;
  }

  bool Overflows(const Points& point) const override {
    Points user = point;
    const bool is_asked = Factors(user)[0] > (is_log() ? -INFINITY : 0);
    return is_asked ? density_->Overflows(user) : region_->Overflows(user);
  }

 private:
  // As Region::ToUser, and 0 where the cut may fail.
  Interval Volume(std::span<Interval> box) const {
    const Interval volume = region_->ToUser(box);
    if (cut_ == nullptr) return volume;
    const Interval passes = cut_->Bounds(box).value_or(Interval{0, 1});
    return {passes.low > 0 ? volume.low : 0, passes.high > 0 ? volume.high : 0};
  }

  // A factor that is zero wins over one that is infinite.
  Interval WithPrior(Interval f, bool log, std::span<const Interval> image) const {
    const Interval prior = region_->log_prior()->Bounds(image).value_or(Interval());
    const auto times = [=](double value, double log_prior) {
      const double product = log ? value + log_prior : value * std::exp(log_prior);
      return std::isnan(product) ? (log ? -INFINITY : 0) : product;
    };
    return {std::min(times(f.low, prior.low), times(f.low, prior.high)),
            std::max(times(f.high, prior.low), times(f.high, prior.high))};
  }

  // What each value is to be multiplied by, or the logarithm of that. Moves the points.
  std::vector<double> Factors(Points& points) const {
    const size_t n = points.size();
    const bool log = is_log();
    std::vector<double> factors = region_->ToUser(points);
    factors.resize(Padded(n), 1);
    if (cut_ != nullptr) {
      std::vector<double> passes(n);
      cut_->Evaluate(points, passes.data()).IgnoreError();
      for (size_t i = 0; i < n; ++i) factors[i] = passes[i] > 0 ? factors[i] : 0;
    }
    if (log) arrays::LogAbs(factors.data(), n, factors.data());
    if (!region_->log_prior()) return factors;
    std::vector<double> priors = region_->LogPriors(points);
    priors.resize(Padded(n));
    if (!log) arrays::Exp(priors.data(), n, 0, priors.data());
    for (size_t i = 0; i < n; ++i) {
      if (factors[i] != (log ? -INFINITY : 0))
        factors[i] = log ? factors[i] + priors[i] : factors[i] * priors[i];
    }
    return factors;
  }

  // The density is not asked where a range is empty, a prior is zero, or the cut fails.
  absl::Status Run(const Points& points, const Control& control, double* values,
                   absl::FunctionRef<absl::Status(const Points&, double*, Places)> evaluate,
                   Points* images = nullptr) const {
    Points user = points;
    const std::vector<double> factors = Factors(user);
    for (size_t k = 0; images != nullptr && k < user.dim(); ++k)
      std::copy_n(user[k], user.size(), (*images)[k]);
    const bool log = is_log();
    std::vector<uint32_t> kept;
    kept.reserve(points.size());
    for (uint32_t i = 0; i < points.size(); ++i) {
      if (factors[i] > (log ? -INFINITY : 0)) kept.push_back(i);
    }
    if (control.spared != nullptr) *control.spared += points.size() - kept.size();
    if (kept.size() < user.size()) user = user.Pick(kept);
    std::vector<double> found(Padded(kept.size()));
    if (!kept.empty()) FOAM_RETURN_IF_ERROR(evaluate(user, found.data(), kept));
    std::copy_n(factors.begin(), points.size(), values);
    for (size_t j = 0; j < kept.size(); ++j)
      values[kept[j]] = log ? factors[kept[j]] + found[j] : factors[kept[j]] * found[j];
    return absl::OkStatus();
  }

  std::shared_ptr<const Integrand> density_;
  std::shared_ptr<const Region> region_;
  const Integrand* cut_;  // The region's, or null.
};

}  // namespace

std::shared_ptr<const Integrand> OnBox(std::shared_ptr<const Integrand> density,
                                       std::shared_ptr<const Region> region) {
  if (region == nullptr) return density;
  return std::make_shared<Boxed>(std::move(density), std::move(region));
}

}  // namespace foam
