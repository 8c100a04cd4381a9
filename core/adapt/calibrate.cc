#include "core/adapt/calibrate.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/adapt/singularities.h"
#include "core/base/status.h"
#include "core/cells/shaped_sampler.h"
#include "core/simd/arrays.h"
#include "core/stats/tally.h"

namespace foam {
namespace {

// The logarithms of the weights of fresh trials, before the cells' exponent is taken off.
absl::StatusOr<std::vector<double>> LogWeights(const Cells& cells, size_t count,
                                               Allowance& allowance) {
  constexpr size_t kBatch = 16 * kTile;
  const size_t dim = cells.tree.dim();
  std::vector<double> log_weights;
  Points tile(dim, 0);
  uint32_t channels[kTile];
  while (log_weights.size() < count) {
    const size_t n = std::min(kBatch, count - log_weights.size());
    const Points uniforms = allowance.Uniforms(n);
    Points x(dim, n);
    std::vector<double> inverse_envelope(Padded(n));
    for (size_t first = 0; first < n; first += kTile) {
      tile.Resize(std::min(kTile, n - first));
      tile.Copy(0, uniforms, first, tile.size());
      for (size_t i = 0; i < tile.size(); ++i)
        channels[i] = cells.sampler->alias_table().Pick(uniforms[dim][first + i]);
      cells.sampler->Place(channels, tile, &inverse_envelope[first]);
      x.Copy(first, tile, 0, tile.size());
    }
    FOAM_ASSIGN_OR_RETURN(const Sample sample, allowance.Evaluate(std::move(x)));
    arrays::LogAbs(inverse_envelope.data(), n, inverse_envelope.data());
    for (size_t i = 0; i < n; ++i)
      log_weights.push_back(sample.log_f[i] + std::min(inverse_envelope[i], 700.0));
  }
  return log_weights;
}

}  // namespace

absl::StatusOr<Cells> Calibrate(Cells cells, size_t count, double most, Allowance& allowance) {
  constexpr double kOverweightShare = 1e-4;
  constexpr size_t kEnough = 1000;  // To trust that the ceiling can come down.
  FOAM_ASSIGN_OR_RETURN(std::vector<double> weights, LogWeights(cells, count, allowance));
  const double top = weights.empty() ? kLogZero : std::ranges::max(weights);
  if (top == kLogZero) return cells;
  for (double& weight : weights) weight -= top;
  Tally tally;
  tally.AddTrials(Exps(std::move(weights)), 1);
  double log_factor = std::log(tally.MaxWeight(kOverweightShare)) + top -
                      static_cast<double>(cells.exponent) * std::numbers::ln2;
  log_factor = std::clamp(log_factor, count < kEnough ? 0 : -std::log(most), std::log(most));

  // Powers of two go into the exponent, so that any factor can be taken.
  const double shift = std::round(log_factor / std::numbers::ln2);
  const double factor = std::exp(log_factor - shift * std::numbers::ln2);
  cells.exponent += static_cast<int64_t>(shift);
  const double change = cells.report.other_density ? factor : std::exp2(-shift);  // Of integrals.
  const auto& old = static_cast<const ShapedSampler&>(*cells.sampler);
  std::vector<Channel> channels = old.channels();
  for (Channel& channel : channels) channel.primary *= factor;
  for (CellId id = 0; id < cells.tree.size(); ++id) {
    CellFigures& figures = cells.tree.figures(id);
    const double absolute = (figures.primary - figures.driver) * change;
    figures = {figures.integral * change, figures.primary * factor,
               figures.primary * factor - absolute};
  }
  if (cells.report.estimate_error) *cells.report.estimate_error *= change;
  cells.sampler = std::make_shared<ShapedSampler>(cells.tree, std::move(channels), old.shapes());
  return cells;
}

void WarnOfMissedPeaks(std::span<const Peak> peaks, const Domain& domain, Cells& cells) {
  constexpr double kHighWeight = 100;
  constexpr double kNotableShare = 1e-4;
  const double log_unit = static_cast<double>(cells.exponent) * std::numbers::ln2;
  const double log_notable = std::log(kNotableShare * cells.sampler->primary_integral()) + log_unit;
  for (const Peak& peak : peaks) {
    const double envelope = cells.sampler->Envelope(cells.tree.LeafAt(peak.x), peak.x);
    if (peak.LogMass() < log_notable || peak.log_f < std::log(kHighWeight * envelope) + log_unit)
      continue;
    cells.report.warnings.push_back(
        {"missed-peak",
         fmt::format("the cells do not cover the peak at {}, so events and integrals may lack it; "
                     "let them adapt further, with `foam fork OLD NEW --max-calls N`",
                     domain.DescribeUnit(peak.x))});
    return;
  }
}

absl::StatusOr<Cells> Recalibrate(Cells cells, const Density& density, const BuildTask& task) {
  constexpr uint64_t kCalls = 4096;
  const Setting setting(density, task);
  Allowance scouting(setting, 1, std::min(3 * kCalls, task.max_calls / 2));
  Survey survey;
  if (scouting.left() > 0) {
    FOAM_ASSIGN_OR_RETURN(survey, MakeSurvey(scouting.left() * 2 / 3, scouting));
  }
  FOAM_ASSIGN_OR_RETURN(const Warnings singular, ExamineSingularities(survey, scouting));
  Allowance allowance(setting, 0, std::min(kCalls, task.max_calls - scouting.used()));
  cells.report.other_density = true;
  cells.report.calls = scouting.used() + allowance.left();
  std::erase_if(cells.report.warnings, [](const Warning& warning) {
    return warning.code != "few-calls" && warning.code != "barely-found";
  });
  cells.report.warnings.insert(cells.report.warnings.end(), singular.begin(), singular.end());
  // What the build saw of the weights' spread does not hold for this density.
  const auto& old = static_cast<const ShapedSampler&>(*cells.sampler);
  std::vector<Channel> channels = old.channels();
  for (Channel& channel : channels)
    channel = {channel.cell, channel.primary, std::max(channel.spread, 0.2F),
               std::max(channel.jump, 1.0F)};
  cells.sampler = std::make_shared<ShapedSampler>(cells.tree, std::move(channels), old.shapes());
  FOAM_ASSIGN_OR_RETURN(cells, Calibrate(std::move(cells), allowance.left(), INFINITY, allowance));
  WarnOfMissedPeaks(survey.peaks, density.domain(), cells);
  return cells;
}

}  // namespace foam
