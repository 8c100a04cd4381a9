#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/integrand/region.h"
#include "core/simd/arrays.h"

namespace foam {
namespace {

class Boxed final : public Integrand {
 public:
  Boxed(std::shared_ptr<const Integrand> density, std::shared_ptr<const Region> region)
      : density_(std::move(density)), region_(std::move(region)) {}

  absl::Status Evaluate(const Points& points, double* values) const override {
    return Run(points, values,
               [&](const Points& user, double* to) { return density_->Evaluate(user, to); });
  }
  absl::Status EvaluateAll(const Points& points, const Control& control,
                           double* values) const override {
    return Run(points, values, [&](const Points& user, double* to) {
      return density_->EvaluateAll(user, control, to);
    });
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
    return cost;
  }

  std::vector<std::vector<double>> landmarks() const override {
    std::vector<std::vector<double>> marks = density_->landmarks();
    for (size_t k = 0; k < marks.size(); ++k) {
      if (region_->axes()[k].moves()) marks[k].clear();
    }
    return marks;
  }

  std::optional<Interval> Bounds(std::span<const Interval> box) const override {
    std::vector<Interval> image(box.begin(), box.end());
    const Interval volume = region_->ToUser(image);
    const std::optional<Interval> f = density_->Bounds(image);
    if (!f) return f;
    const auto scaled = [&](double value, double by) {
      if (is_log()) return by == 0 || value == -INFINITY ? -INFINITY : value + std::log(by);
      return by == 0 || value == 0 ? 0 : value * by;
    };
    return Interval{std::min(scaled(f->low, volume.low), scaled(f->low, volume.high)),
                    std::max(scaled(f->high, volume.low), scaled(f->high, volume.high))};
  }

  std::vector<LogBounder> terms() const override {
    std::vector<LogBounder> terms = density_->terms();
    for (LogBounder& term : terms) {
      term = [this, on_region = std::move(term)](std::span<const Interval> box) {
        std::vector<Interval> image(box.begin(), box.end());
        return region_->ToUser(image).high > 0 ? on_region(image) : Interval{-INFINITY, -INFINITY};
      };
    }
    return terms;
  }

  bool Overflows(const Points& point) const override {
    Points user = point;
    const double volume = region_->ToUser(user)[0];
    return volume > 0 ? density_->Overflows(user) : region_->Overflows(user);
  }

 private:
  // The density is not asked where a range is empty.
  absl::Status Run(const Points& points, double* values,
                   absl::FunctionRef<absl::Status(const Points&, double*)> evaluate) const {
    Points user = points;
    std::vector<double> volumes = region_->ToUser(user);
    std::vector<uint32_t> kept;
    kept.reserve(volumes.size());
    for (uint32_t i = 0; i < volumes.size(); ++i) {
      if (volumes[i] > 0) kept.push_back(i);
    }
    if (kept.size() < user.size()) user = user.Pick(kept);
    std::vector<double> found(Padded(kept.size()));
    if (!kept.empty()) FOAM_RETURN_IF_ERROR(evaluate(user, found.data()));
    const bool log = is_log();
    volumes.resize(Padded(points.size()), 1);
    if (log) arrays::LogAbs(volumes.data(), points.size(), volumes.data());
    std::copy_n(volumes.begin(), points.size(), values);
    for (size_t j = 0; j < kept.size(); ++j)
      values[kept[j]] = log ? volumes[kept[j]] + found[j] : volumes[kept[j]] * found[j];
    return absl::OkStatus();
  }

  std::shared_ptr<const Integrand> density_;
  std::shared_ptr<const Region> region_;
};

}  // namespace

std::shared_ptr<const Integrand> OnBox(std::shared_ptr<const Integrand> density,
                                       std::shared_ptr<const Region> region) {
  if (region == nullptr) return density;
  return std::make_shared<Boxed>(std::move(density), std::move(region));
}

}  // namespace foam
