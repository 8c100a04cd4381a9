#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/adapt/cover.h"
#include "core/adapt/cut_plan.h"
#include "core/adapt/leaf.h"
#include "core/base/status.h"

namespace foam {
namespace {

constexpr double kLargestJump = 30;

// The level that leaves a small share of the weights' sum above it, by Newton's method from below.
double NeededCeiling(std::span<const double> weights, double sum) {
  constexpr double kExcess = 3e-4;
  double level = 0;
  for (int step = 0; step < 8; ++step) {
    double above = 0;
    double excess = 0;
    for (const double weight : weights) {
      above += weight > level ? 1 : 0;
      excess += std::max(weight - level, 0.0);
    }
    level += (excess - kExcess * sum) / std::max(above, 1.0);
  }
  return level;
}

class Measurement {
 public:
  Measurement(Leaf& leaf, Sample fresh, Sample probes)
      : leaf_(leaf), fresh_(std::move(fresh)), probes_(std::move(probes)) {}

  void FindFigures() {
    Sample& known = leaf_.known;
    known.Append(fresh_.NonZero());
    log_density_ = leaf_.model.LogDensity(known.x);
    cover_ = Cover::Of(known, log_density_);
    leaf_.fresh_points = fresh_.size();
    if (known.size() == 0) return LooksEmpty();
    leaf_.log_ceiling = cover_.log_ceiling;

    const auto n = static_cast<double>(fresh_.size());
    const double offset = std::log(n) - leaf_.log_ceiling;
    for (size_t i = 0; i < fresh_.size(); ++i)
      weights_.push_back(std::min(fresh_.log_f[i] + fresh_.log_volume[i] + offset, 200.0));
    weights_ = Exps(std::move(weights_));
    double sum = 0, signed_sum = 0, squares = 0;
    for (size_t i = 0; i < fresh_.size(); ++i) {
      sum += weights_[i];
      signed_sum += weights_[i] * fresh_.sign[i];
      squares += weights_[i] * weights_[i];
    }
    const double mean = sum / std::max(n, 1.0);
    leaf_.log_integral = leaf_.log_ceiling + std::log(mean);
    leaf_.mean_sign = sum > 0 ? signed_sum / sum : 1;
    leaf_.effective_events = squares > 0 ? sum * sum / squares : 0;
    leaf_.spread = n > 1 ? std::sqrt(std::max(squares / n - std::pow(signed_sum / n, 2), 0.0)) : 1;
    FindJump(mean);
    // Known points reach the ceiling, even if no fresh point or probe has met the region that holds
    // them.
    if (mean < 0.05) leaf_.jump = std::max(leaf_.jump, 1.0);
    // The ceiling is cautious, and calibration will bring it down to what the weights need.
    wasted_ = mean > 0 ? std::max({1 - mean / std::min(NeededCeiling(weights_, sum), 1.0),
                                   (1 - mean) / 4, 0.0})
                       : 1;
    leaf_.uncovered = std::expm1(std::min(cover_.log_cost - cover_.log_ceiling, 600.0));
    slow_ = leaf_.model.parts.size() > 1 ? Slowness(leaf_.model) : 0;
    hidden_ = 0.1 * std::min(leaf_.jump, 4.0) / std::max(n, 1.0);
    leaf_.log_waste = leaf_.log_ceiling + std::log(wasted_ + leaf_.uncovered + slow_ + hidden_);
    if (leaf_.uncovered > 1) leaf_.log_waste = cover_.log_cost;  // The share may have overflowed.
  }

  // The cut goes after whichever kind of waste is the largest.
  void PlanCut(const std::vector<bool>& allowed) {
    const Box& box = leaf_.model.box;
    // A few hundred points choose a cut well enough.
    Points x = fresh_.x;
    x.Resize(std::min(x.size(), 128 * box.dim()));
    weights_.resize(x.size());
    for (double& weight : weights_) weight = std::min(weight, 1.0);
    std::optional<Cut>& cut = leaf_.cut = CutAroundNeedle(box, leaf_.peaks, allowed);
    const bool only_older = leaf_.known.size() > 0 && leaf_.effective_events == 0;
    const bool sparse = 2 * std::ranges::count(weights_, 0.0) > std::ssize(weights_);
    if (!cut && sparse && leaf_.known.size() > 0 && box.dim() > 2)
      cut = CutAroundSupport(box, leaf_.known.x, allowed);
    if (!cut && slow_ > 0 && (slow_ > wasted_ || box.dim() <= 3))
      cut = CutBetweenParts(leaf_.model, allowed);
    if (!cut && (leaf_.uncovered > std::max(wasted_, hidden_) || only_older))
      cut = CutTowards(box, x, leaf_.known.x.Get(cover_.worst), allowed);
    if (!cut && hidden_ > wasted_ && probes_.size() > 0)
      cut = CutTowards(box, x, probes_.x.Get(oddest_probe_), allowed);
    if (!cut) cut = CutByWeights(box, x, weights_, allowed);
  }

  std::span<const double> log_density() const { return log_density_; }

 private:
  void LooksEmpty() {
    constexpr double kHiddenShare = 0.002;
    leaf_.log_ceiling = leaf_.log_waste =
        leaf_.log_nearby + leaf_.model.box.LogVolume() + std::log(kHiddenShare);
    leaf_.log_integral = kLogZero;
    leaf_.spread = leaf_.jump = 1;
  }

  // How far the probes' weights lie from the mean, where the model goes often enough to care.
  void FindJump(double mean) {
    if (probes_.size() == 0) return;
    leaf_.jump = 0;
    const std::vector<double> log_density = leaf_.model.LogDensity(probes_.x);
    const double log_volume = leaf_.model.box.LogVolume();
    for (size_t i = 0; i < probes_.size(); ++i) {
      const double weight =
          std::exp(std::min(probes_.log_f[i] - log_density[i] - leaf_.log_ceiling, 200.0));
      const double jump =
          std::abs(weight - mean) * std::exp(std::min(log_density[i] + log_volume, 0.0));
      if (jump <= leaf_.jump) continue;
      leaf_.jump = std::min(jump, kLargestJump);
      oddest_probe_ = i;
    }
  }

  Leaf& leaf_;
  Sample fresh_;
  Sample probes_;
  std::vector<double> log_density_;  // At the known points.
  Cover cover_;
  std::vector<double> weights_;  // Of the fresh points, as a share of the ceiling.
  size_t oddest_probe_ = 0;
  // The kinds of waste, as shares of the ceiling.
  double wasted_ = 0;  // Rejected trials.
  double slow_ = 0;    // The price of a mixture.
  double hidden_ = 0;  // What a jump near the edge might hide.
};

}  // namespace

absl::Status Measure(Leaf& leaf, size_t count, Sample probes, Allowance& allowance) {
  FOAM_ASSIGN_OR_RETURN(Sample fresh,
                        leaf.model.Draw(std::min(count, allowance.left()), allowance));
  probes.Append(leaf.spills);
  Measurement measurement(leaf, std::move(fresh), std::move(probes));
  measurement.FindFigures();
  measurement.PlanCut(allowance.setting().task.rules.may_choose);
  constexpr size_t kMostValuesKept = 1 << 18;
  Forget(leaf.known, measurement.log_density(),
         std::min(allowance.used() * 2 / 3 + 16, kMostValuesKept / leaf.model.box.dim()));
  return absl::OkStatus();
}

absl::Status Remeasure(Leaf& leaf, Allowance& allowance) {
  constexpr double kWorthCovering = 0.05;
  Model& model = leaf.model;
  if (leaf.uncovered > kWorthCovering && !model.IsFlat() &&
      model.parts.size() < kMostShapesInLeaf) {
    model.parts.push_back({FlatShape(model.box), std::log(std::min(leaf.uncovered / 2, 1e6))});
    model.Normalize();
  }
  FOAM_ASSIGN_OR_RETURN(Sample fresh, model.Draw(allowance.left(), allowance));
  Measurement(leaf, std::move(fresh), {}).FindFigures();
  leaf.known = {};
  return absl::OkStatus();
}

}  // namespace foam
