#include "core/adapt/check/calibrate.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/cells/chained_sampler.h"
#include "core/stats/heavy_tail.h"
#include "core/stats/weight_tally.h"

namespace foam {
namespace {

// Above the ceiling: a tenth of the weight that would earn a warning, and so few events that the
// chance of over 1 in 1000 is small.
constexpr double kOverweightShare = 1e-4;
constexpr double kOverweightEvents = 3e-4;
constexpr double kMostForEvents = 2;  // The factor that the second may add to the first.
constexpr double kRounding = 1e-9;    // Equal weights must not come out just above 1.
constexpr double kLeastYield = 1e-3;  // Below this, overweight events and a warning serve better.
constexpr size_t kEnough = 1000;      // Trials, to trust that the ceiling can come down.

std::vector<double> Highest(std::span<const double> values, size_t count) {
  std::vector<double> highest;
  for (const uint32_t i : HighestFirst(values, count)) highest.push_back(values[i]);
  return highest;
}

// The level that so many of the weights exceed. Under one, the highest few are extrapolated.
double LogLevel(std::span<const double> log_weights, double above) {
  constexpr size_t kTail = 8;
  if (above >= 1) return Highest(log_weights, static_cast<size_t>(above) + 1).back();
  const std::vector<double> tail = Highest(log_weights, kTail + 1);
  const double tail_index = TailIndex(tail);
  return tail[0] - (std::isfinite(tail_index) && above > 0 ? tail_index * std::log(above) : 0);
}

double LogFactor(const Trials& trials) {
  const std::vector<double> log_weights = trials.LogWeights();
  const double log_sum = LogSum(log_weights);
  const double for_weight = LogCeiling(trials.points, trials.log_envelope, kOverweightShare);
  const double for_events =
      LogLevel(log_weights, kOverweightEvents * std::exp(log_sum - for_weight));
  const double log_factor =
      std::clamp(for_events, for_weight, for_weight + std::log(kMostForEvents));
  return std::min(log_factor + kRounding,
                  log_sum - std::log(kLeastYield * static_cast<double>(log_weights.size())));
}

// With the weights against the channels' new primaries.
void MeasureChains(const Trials& trials, std::span<const double> weights, Ingredients& parts,
                   Cells& cells) {
  constexpr size_t kFewest = 16;  // Trials, to measure a form's spread.
  CellTree& tree = cells.tree;
  double total = 0, roaming = 0;
  for (CellId id = 0; id < tree.size(); ++id) tree.figures(id) = {};
  for (size_t c = 0; c < parts.channels.size(); ++c) {
    total += parts.channels[c].primary;
    (c < parts.forms() ? roaming : tree.figures(parts.channels[c].cell).primary) +=
        parts.channels[c].primary;
  }
  std::vector<std::vector<double>> by_form(parts.forms());
  std::vector<double> visits(tree.size()), signed_weights(weights.size());
  for (size_t i = 0; i < weights.size(); ++i) {
    const CellId leaf = tree.LeafAt(trials.points.x.Get(i));
    const double mass = total * weights[i] / static_cast<double>(weights.size());
    signed_weights[i] = weights[i] * trials.points.sign[i];
    tree.figures(leaf).integral += mass * trials.points.sign[i];
    tree.figures(leaf).driver -= mass;
    if (trials.channels[i] >= parts.forms()) continue;
    by_form[trials.channels[i]].push_back(signed_weights[i]);
    ++visits[leaf];
  }
  double all_visits = 0;
  for (CellId id = 0; id < tree.size(); ++id)
    all_visits += visits[id] += tree.IsLeaf(id) ? 1e-9 : 0;
  for (CellId id = 0; id < tree.size(); ++id) {
    CellFigures& figures = tree.figures(id);
    figures.primary += roaming * visits[id] / all_visits;
    figures.driver += figures.primary;
  }
  tree.SumUpFigures();
  const WeightTally tally = WeightTally::Of(signed_weights, 1);
  for (size_t form = 0; form < by_form.size(); ++form) {
    const double spread =
        by_form[form].size() < kFewest ? 0.3 : WeightTally::Of(by_form[form], 1).Sigma();
    parts.channels[form].spread = static_cast<float>(std::clamp(spread, 1e-3, 1e6));
  }
  cells.report.estimate_error.reset();
  if (tally.count >= kEnough) cells.report.estimate_error = total * tally.ErrorOfMean();
  cells.report.effective_events = static_cast<uint64_t>(EffectiveCount(weights));
}

// Multiplies the cells' primaries by `factor` and their integrals by `change`. Returns what their
// new sampler is to be made of.
Ingredients Rescale(Cells& cells, double factor, double change) {
  Ingredients parts = Ingredients::Of(*cells.sampler);
  for (Channel& channel : parts.channels) channel.primary *= factor;
  for (CellId id = 0; id < cells.tree.size(); ++id) {
    CellFigures& figures = cells.tree.figures(id);
    const double absolute = (figures.primary - figures.driver) * change;
    figures = {figures.integral * change, figures.primary * factor,
               figures.primary * factor - absolute};
  }
  if (cells.report.estimate_error) *cells.report.estimate_error *= change;
  cells.mosaic = nullptr;
  return parts;
}

// Either one weight stands out, or the highest fall off so slowly that their variance is far from
// finite: by the limit of Vehtari and others for importance sampling.
std::optional<Warning> Dominance(const Trials& trials) {
  constexpr double kLargeShare = 0.02;
  constexpr double kLargeWeight = 50;  // Against the mean.
  constexpr size_t kTail = 64;
  constexpr double kHeavyTail = 0.7;
  const auto n = static_cast<double>(trials.points.size());
  if (n < kEnough) return std::nullopt;
  const std::vector<double> log_weights = trials.LogWeights();
  const double tail_index = TailIndex(Highest(log_weights, kTail + 1));
  const double share = std::ranges::max(Shares(log_weights));
  if (share * n < kLargeWeight || (share < kLargeShare && tail_index < kHeavyTail))
    return std::nullopt;
  return Warning{
      "dominant-weights",
      fmt::format("one of the build's last {} trials carried {:.3g}% of their sum, so errors "
                  "may be too small; build with more calls or with --hint",
                  n, 100 * share)};
}

}  // namespace

Spikes SpikesOf(const Trials& trials) {
  constexpr size_t kTrialsPerSpike = 500;
  if (trials.points.size() < kEnough) return {};
  const std::vector<double> log_weights = trials.LogWeights();
  const std::vector<uint32_t> highest =
      HighestFirst(log_weights, log_weights.size() / kTrialsPerSpike);
  const double log_level = log_weights[highest.back()];
  if (log_level == kLogZero) return {};
  return {trials.points.Pick(highest), log_level, std::exp(LogFactor(trials) - log_level)};
}

Cells Raise(Cells cells, double factor) {
  cells.sampler = Rescale(cells, factor, 1).MakeSampler(cells.tree);
  return cells;
}

Cells Calibrate(Cells cells, const Trials& trials) {
  double log_factor = trials.points.LogMass() > kLogZero ? LogFactor(trials) : 0;
  if (trials.points.size() < kEnough && !cells.report.other_density)
    log_factor = std::max(log_factor, 0.0);
  if (const std::optional<Warning> warning = Dominance(trials))
    cells.report.warnings.push_back(*warning);

  const double log_mass = trials.points.LogMass();
  cells.report.calibration = {
      trials.points.size(),
      {trials.EffectiveShare(), std::min(std::exp(log_mass - LogPrimary(cells) - log_factor), 1.0)},
      log_mass};

  // Powers of two go into the exponent, so that any factor can be taken.
  const double shift = std::round(log_factor / std::numbers::ln2);
  const double factor = std::exp(log_factor - shift * std::numbers::ln2);
  cells.exponent += static_cast<int64_t>(shift);
  Ingredients parts =
      Rescale(cells, factor, cells.report.other_density ? factor : std::exp2(-shift));
  if (!parts.chains.empty()) {
    std::vector<double> log_weights = trials.LogWeights();
    for (double& log_weight : log_weights) log_weight -= log_factor;
    MeasureChains(trials, Exps(std::move(log_weights)), parts, cells);
  }
  cells.sampler = std::move(parts).MakeSampler(cells.tree);
  return cells;
}

}  // namespace foam
