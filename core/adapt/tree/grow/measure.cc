#include "core/adapt/tree/grow/measure.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/tree/fit/cover.h"
#include "core/adapt/tree/fit/learn.h"
#include "core/adapt/tree/grow/cut_plan.h"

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

class Gauge {
 public:
  Gauge(const Model& model, const Clues& clues, Sample fresh, Sample probes)
      : model_(model),
        clues_(clues),
        known_(clues.known),
        fresh_(std::move(fresh)),
        probes_(std::move(probes)) {
    known_.Append(fresh_.NonZero());
    log_density_ = model.LogDensity(known_.x);
    cover_ = Cover::Of(known_, log_density_);
    figures_.fresh_points = fresh_.size();
    known_.size() == 0 ? LooksEmpty() : FindFigures();
  }

  const Figures& figures() const { return figures_; }

  Sample Remembered(size_t most) && {
    Forget(known_, log_density_, most);
    return std::move(known_);
  }

  // The cut goes after whichever kind of waste is the largest.
  std::optional<Cut> PlanCut(const std::vector<bool>& allowed) {
    const Box& box = model_.box;
    // A few hundred points choose a cut well enough.
    Points x = fresh_.x;
    x.Resize(std::min(x.size(), 128 * box.dim()));
    weights_.resize(x.size());
    for (double& weight : weights_) weight = std::min(weight, 1.0);
    std::optional<Cut> cut = CutAroundNeedle(box, clues_.peaks, allowed);
    const bool only_older = known_.size() > 0 && figures_.effective_events == 0;
    const bool sparse = 2 * std::ranges::count(weights_, 0.0) > std::ssize(weights_);
    if (!cut && sparse && known_.size() > 0 && box.dim() > 2) {
      cut = CutAtWall(box, x, known_.x, allowed);
      if (!cut) cut = CutAroundSupport(box, known_.x, allowed);
    }
    if (!cut && slow_ > 0 && (slow_ > wasted_ || box.dim() <= 3))
      cut = CutBetweenParts(model_, allowed);
    if (!cut && (figures_.uncovered > std::max(wasted_, hidden_) || only_older))
      cut = CutTowards(box, x, known_.x.Get(cover_.worst), allowed);
    if (!cut && hidden_ > wasted_ && probes_.size() > 0)
      cut = CutTowards(box, x, probes_.x.Get(oddest_probe_), allowed);
    return cut ? cut : CutByWeights(box, x, weights_, allowed);
  }

 private:
  void FindFigures() {
    figures_.log_ceiling = cover_.log_ceiling;
    const auto n = static_cast<double>(fresh_.size());
    const double offset = std::log(n) - figures_.log_ceiling;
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
    figures_.log_integral = figures_.log_ceiling + std::log(mean);
    figures_.mean_sign = sum > 0 ? signed_sum / sum : 1;
    figures_.effective_events = squares > 0 ? sum * sum / squares : 0;
    figures_.spread =
        n > 1 ? std::sqrt(std::max(squares / n - std::pow(signed_sum / n, 2), 0.0)) : 1;
    FindJump(mean);
    // Known points reach the ceiling, even if no fresh point or probe has met the region that holds
    // them.
    if (mean < 0.05) figures_.jump = std::max(figures_.jump, 1.0);
    // The ceiling is cautious, and calibration will bring it down to what the weights need.
    wasted_ = mean > 0 ? std::max({1 - mean / std::min(NeededCeiling(weights_, sum), 1.0),
                                   (1 - mean) / 4, 0.0})
                       : 1;
    figures_.uncovered = std::expm1(std::min(cover_.log_cost - cover_.log_ceiling, 600.0));
    slow_ = model_.parts.size() > 1 ? Slowness(model_) : 0;
    hidden_ = 0.1 * std::min(figures_.jump, 4.0) / std::max(n, 1.0);
    figures_.log_waste =
        figures_.log_ceiling + std::log(wasted_ + figures_.uncovered + slow_ + hidden_);
    if (figures_.uncovered > 1)
      figures_.log_waste = cover_.log_cost;  // The share may have overflowed.
  }

  void LooksEmpty() {
    constexpr double kHiddenShare = 0.002;
    figures_.log_ceiling = figures_.log_waste =
        clues_.log_nearby + model_.box.LogVolume() + std::log(kHiddenShare);
    figures_.log_integral = kLogZero;
    figures_.spread = figures_.jump = 1;
  }

  // How far the probes' weights lie from the mean, where the model goes often enough to care.
  void FindJump(double mean) {
    if (probes_.size() == 0) return;
    figures_.jump = 0;
    const std::vector<double> log_density = model_.LogDensity(probes_.x);
    const double log_volume = model_.box.LogVolume();
    for (size_t i = 0; i < probes_.size(); ++i) {
      const double weight =
          std::exp(std::min(probes_.log_f[i] - log_density[i] - figures_.log_ceiling, 200.0));
      const double jump =
          std::abs(weight - mean) * std::exp(std::min(log_density[i] + log_volume, 0.0));
      if (jump <= figures_.jump) continue;
      figures_.jump = std::min(jump, kLargestJump);
      oddest_probe_ = i;
    }
  }

  const Model& model_;
  const Clues& clues_;
  Sample known_;
  Sample fresh_;
  Sample probes_;
  std::vector<double> log_density_;  // At the known points.
  Cover cover_;
  Figures figures_;
  std::vector<double> weights_;  // Of the fresh points, as a share of the ceiling.
  size_t oddest_probe_ = 0;
  // The kinds of waste, as shares of the ceiling.
  double wasted_ = 0;  // Rejected trials.
  double slow_ = 0;    // The price of a mixture.
  double hidden_ = 0;  // What a jump near the edge might hide.
};

}  // namespace

Job<Measurement> Measure(const Model& model, const Clues& clues, Sample probes, size_t count,
                         const CutRules& rules, Allowance& allowance) {
  constexpr size_t kMostValuesKept = 1 << 18;
  count = std::min(count, allowance.left());
  Sample fresh = co_await model.Draw(count, allowance);
  probes.Append(clues.spills);
  Gauge gauge(model, clues, std::move(fresh), std::move(probes));
  Measurement measurement{gauge.figures(), gauge.PlanCut(rules.may_choose)};
  measurement.known = std::move(gauge).Remembered(
      std::min(allowance.used() * 2 / 3 + 16, kMostValuesKept / model.box.dim()));
  co_return measurement;
}

Job<Figures> Remeasure(const Model& model, const Clues& clues, Allowance& allowance) {
  Sample fresh = co_await model.Draw(allowance.left(), allowance);
  const Gauge gauge(model, clues, std::move(fresh), Sample());
  co_return gauge.figures();
}

}  // namespace foam
