#include "core/integrand/reordered.h"

#include <algorithm>

namespace foam {
namespace {

std::vector<Interval> InFirstOrder(std::span<const Interval> box, std::span<const uint32_t> order) {
  std::vector<Interval> first(box.begin(), box.end());
  for (size_t k = 0; k < order.size(); ++k) first[order[k]] = box[k];
  return first;
}

class InOtherOrder final : public Integrand {
 public:
  InOtherOrder(std::shared_ptr<const Integrand> own, std::vector<uint32_t> order)
      : own_(std::move(own)), order_(std::move(order)) {}

  absl::Status Evaluate(const Points& points, double* values) const override {
    return own_->Evaluate(foam::InFirstOrder(points, order_), values);
  }
  absl::Status EvaluateAll(const Points& points, const Control& control,
                           double* values) const override {
    return own_->EvaluateAll(foam::InFirstOrder(points, order_), control, values);
  }
  absl::Status EvaluateWithOutputs(const Points& points, const Control& control, double* values,
                                   Points& outputs) const override {
    return own_->EvaluateWithOutputs(foam::InFirstOrder(points, order_), control, values, outputs);
  }
  bool Overflows(const Points& point) const override {
    return own_->Overflows(foam::InFirstOrder(point, order_));
  }

  std::optional<Interval> Bounds(std::span<const Interval> box) const override {
    return own_->Bounds(InFirstOrder(box, order_));
  }
  std::vector<LogBounder> terms() const override {
    std::vector<LogBounder> terms = own_->terms();
    for (LogBounder& term : terms) {
      term = [this, own = std::move(term)](std::span<const Interval> box) {
        return own(InFirstOrder(box, order_));
      };
    }
    return terms;
  }
  std::vector<std::vector<double>> landmarks() const override {
    std::vector<std::vector<double>> own = own_->landmarks(), marks;
    for (size_t k = 0; k < own.size(); ++k) marks.push_back(std::move(own[order_[k]]));
    return marks;
  }
  std::shared_ptr<const Integrand> softened() const override {
    auto soft = own_->softened();
    return soft ? Reordered(std::move(soft), order_) : nullptr;
  }

  bool is_log() const override { return own_->is_log(); }
  std::vector<std::string> outputs() const override { return own_->outputs(); }
  std::optional<double> cost() const override { return own_->cost(); }
  std::optional<size_t> remote_batch() const override { return own_->remote_batch(); }

 private:
  std::shared_ptr<const Integrand> own_;
  std::vector<uint32_t> order_;
};

}  // namespace

std::shared_ptr<const Integrand> Reordered(std::shared_ptr<const Integrand> integrand,
                                           std::vector<uint32_t> order) {
  if (std::ranges::is_sorted(order)) return integrand;
  return std::make_shared<InOtherOrder>(std::move(integrand), std::move(order));
}

Points InFirstOrder(const Points& points, std::span<const uint32_t> order) {
  Points first(points.dim(), points.size());
  for (size_t k = 0; k < points.dim(); ++k)
    std::copy_n(points[k], points.size(), first[k < order.size() ? order[k] : k]);
  return first;
}

}  // namespace foam
