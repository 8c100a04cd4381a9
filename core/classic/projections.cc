#include "core/classic/projections.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace foam {

Projections::Projections(size_t dim, const ClassicSettings& settings)
    : width_(settings.bins), drive_(settings.drive), bins_(dim * width_) {}

void Projections::Clear() {
  std::ranges::fill(bins_, 0.0);
  count_ = 0;
  signed_sum_ = sum_ = squares_ = largest_ = 0;
}

void Projections::Add(const Points& uniforms, std::span<const double> weights) {
  count_ += weights.size();
  for (const double w : weights) {
    signed_sum_ += w;
    sum_ += std::abs(w);
    squares_ += w * w;
    largest_ = std::max(largest_, std::abs(w));
  }
  const auto width = static_cast<double>(width_);
  for (size_t k = 0; k < uniforms.dim(); ++k) {
    double* bins = &bins_[k * width_];
    for (size_t i = 0; i < weights.size(); ++i) {
      const double w = weights[i];
      bins[static_cast<int>(uniforms[k][i] * width)] +=
          drive_ == Drive::kVariance ? w * w : std::abs(w);
    }
  }
}

void Projections::Scale(double factor) {
  for (double& bin : bins_) bin = bin * factor * (drive_ == Drive::kVariance ? factor : 1);
  signed_sum_ *= factor;
  sum_ *= factor;
  squares_ = squares_ * factor * factor;
  largest_ *= factor;
}

CellFigures Projections::Figures() const {
  const auto n = static_cast<double>(count_);
  const double divisor = n + 1e-6;  // As in TFoam; it shows in the last digits.
  const double primary = drive_ == Drive::kMaxWeight ? largest_ : std::sqrt(squares_ / n);
  return {
      .integral = signed_sum_ / divisor, .primary = primary, .driver = primary - sum_ / divisor};
}

// The largest rectangle that fits between the bins and the level of the highest. The score is all
// the room under that level.
Projections::Run Projections::LargestGap(size_t axis) const {
  const std::span<const double> bins = Axis(axis);
  const double level = std::ranges::max(bins);
  Run best;
  double best_area = -1;
  for (size_t bin = 0; bin < width_; ++bin) {
    size_t first = bin;
    size_t end = bin + 1;
    while (first > 0 && bins[first - 1] <= bins[bin]) --first;
    while (end < width_ && bins[end] <= bins[bin]) ++end;
    best.score += level - bins[bin];
    const double area = static_cast<double>(end - first) * (level - bins[bin]);
    if (area > best_area) {
      best_area = area;
      best.first = first;
      best.end = end;
    }
  }
  return best;
}

// The run which, as a cell of its own, would leave the smallest sum of primaries. The score is what
// that saves. Behind a hard cut many runs tie but for rounding, so each step rounds as TFoam's
// does. A run that holds all the weight may then leave a negative rest, and its NaN never wins.
Projections::Run Projections::LeastVariance(size_t axis) const {
  const std::span<const double> bins = Axis(axis);
  const auto n = static_cast<double>(count_), width = static_cast<double>(width_);
  const auto primary = [n](double squares, double length) {
    return std::sqrt(squares) / std::sqrt(n * length) * length;
  };
  Run best;
  double least = std::numeric_limits<double>::infinity();
  for (size_t first = 0; first < width_; ++first) {
    double inside = 0;
    for (size_t end = first + 1; end <= width_ && end - first < width_; ++end) {
      const double root = std::sqrt(bins[end - 1]);
      inside += root * root;
      const double low = static_cast<double>(first) / width,
                   high = static_cast<double>(end) / width;
      const double sum = primary(inside, high - low) + primary(squares_ - inside, 1 - high + low);
      if (!(sum < least)) continue;
      least = sum;
      best = {first, end, primary(squares_, 1) - sum};
    }
  }
  return best;
}

std::optional<Cut> Projections::PlanCut(const std::vector<bool>& allowed) const {
  std::optional<Cut> cut;
  Run best;
  for (uint32_t k = 0; k < allowed.size(); ++k) {
    if (!allowed[k]) continue;
    const bool by_weight = drive_ == Drive::kMaxWeight;
    const Run run = by_weight ? LargestGap(k) : LeastVariance(k);
    if (cut && (by_weight ? run.score <= best.score : run.score < best.score)) continue;
    best = run;
    const size_t edge = run.first > 0 ? run.first : run.end;
    cut = {k, edge == width_ ? 0.5 : static_cast<double>(edge) / static_cast<double>(width_)};
  }
  return cut;
}

}  // namespace foam
