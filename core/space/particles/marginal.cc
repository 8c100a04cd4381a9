#include "core/space/particles/marginal.h"

#include <algorithm>
#include <cmath>
#include <functional>

namespace foam::particles {
namespace {

constexpr double kLeastShare = 1e-11;  // Between the limits. Less would be mostly rounding.

// The last piece that starts at or below the value. It takes no branch that could be mispredicted.
size_t PieceOf(const std::vector<double>& starts, double value) {
  size_t first = 0;
  for (size_t count = starts.size() - 1; count > 1; count -= count / 2)
    first += starts[first + count / 2] <= value ? count / 2 : 0;
  return first;
}

}  // namespace

Marginal::Marginal(std::vector<double> knots, std::vector<double> heights)
    : knots_(std::move(knots)), heights_(std::move(heights)), below_{0} {
  for (size_t j = 1; j < std::min(knots_.size(), heights_.size()); ++j) {
    const double width = knots_[j] - knots_[j - 1];
    slopes_.push_back((heights_[j] - heights_[j - 1]) / width);
    below_.push_back(below_.back() + width * (heights_[j] + heights_[j - 1]) / 2);
  }
  inverse_total_ = 1 / below_.back();
}

bool Marginal::IsSound() const {
  if (empty()) return heights_.empty();
  return knots_.size() == heights_.size() && std::isnormal(inverse_total_) &&
         std::ranges::adjacent_find(knots_, std::not_fn(std::less())) == knots_.end() &&
         std::ranges::all_of(heights_, [](double height) { return height > 0; });
}

double Marginal::Height(double x) const {
  if (!(x >= knots_.front() && x <= knots_.back())) return 0;
  const size_t j = PieceOf(knots_, x);
  return std::max(heights_[j] + slopes_[j] * (x - knots_[j]), 0.0) * inverse_total_;
}

double Marginal::Cdf(double x) const {
  if (!(x > knots_.front())) return 0;
  if (x >= knots_.back()) return 1;
  const size_t j = PieceOf(knots_, x);
  const double step = x - knots_[j];
  return (below_[j] + step * (heights_[j] + slopes_[j] * step / 2)) * inverse_total_;
}

std::pair<double, double> Marginal::AtShare(double share) const {
  const size_t j = PieceOf(below_, share * below_.back());
  const double mass = share * below_.back() - below_[j];
  const double height = std::sqrt(std::max(heights_[j] * heights_[j] + 2 * slopes_[j] * mass, 0.0));
  return {std::min(knots_[j] + 2 * mass / (heights_[j] + height), knots_[j + 1]),
          height * inverse_total_};
}

double Marginal::Density(double x, double low, double high) const {
  const double share = Cdf(high) - Cdf(low);
  return share > kLeastShare && low < high ? Height(x) / share : 0;
}

std::pair<double, double> Marginal::PointAndDensity(double unit, double low, double high) const {
  const double below = Cdf(low), share = Cdf(high) - below;
  if (!(share > kLeastShare && low < high)) return {low, 0};
  const auto [x, height] = AtShare(below + unit * share);
  return {std::clamp(x, low, high), height / share};
}

}  // namespace foam::particles
