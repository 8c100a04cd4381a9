#include "core/adapt/check/trials.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/cells/chained_sampler.h"
#include "core/simd/arrays.h"

namespace foam {
namespace {

double LogUnit(const Cells& cells) {
  return static_cast<double>(cells.exponent) * std::numbers::ln2;
}

}  // namespace

std::vector<double> Trials::LogWeights() const {
  std::vector<double> logs(points.size());
  for (size_t i = 0; i < logs.size(); ++i) logs[i] = points.log_f[i] - log_envelope[i];
  return logs;
}

double Trials::EffectiveShare() const {
  return EffectiveCount(Shares(LogWeights())) /
         static_cast<double>(std::max<size_t>(points.size(), 1));
}

absl::StatusOr<Trials> PlaceTrials(const Cells& cells, size_t count, Budget& budget) {
  const size_t dim = cells.tree.dim();
  const Points uniforms = budget.NewRng().Uniforms(count);
  Trials trials{.log_envelope = std::vector<double>(Padded(count), 1.0),
                .channels = std::vector<uint32_t>(count)};
  Points x(dim, count);
  const ChainedSampler* const in_logs = ChainedSampler::IfInLogs(*cells.sampler);
  FOAM_RETURN_IF_ERROR(
      budget.task().control.ForEach((count + kTile - 1) / kTile, [&](size_t index) {
        const size_t first = index * kTile;
        Points tile(dim, std::min(kTile, count - first));
        tile.Copy(0, uniforms, first, tile.size());
        for (size_t i = first; i < first + tile.size(); ++i)
          trials.channels[i] = cells.sampler->alias_table().Pick(uniforms[dim][i]);
        double core[kTile];
        in_logs != nullptr
            ? in_logs->PlaceInLogs(&trials.channels[first], tile, &trials.log_envelope[first], core)
            : cells.sampler->Place(&trials.channels[first], tile, &trials.log_envelope[first]);
        x.Copy(first, tile, 0, tile.size());
        return absl::OkStatus();
      }));
  trials.points.x = std::move(x);
  if (in_logs == nullptr)
    arrays::LogAbs(trials.log_envelope.data(), count, trials.log_envelope.data());
  trials.log_envelope.resize(count);
  for (double& own : trials.log_envelope)
    own = LogUnit(cells) + (in_logs != nullptr ? own : -std::min(own, 700.0));
  return trials;
}

absl::StatusOr<Trials> DrawTrials(const Cells& cells, size_t count, Budget& budget) {
  count = std::min<size_t>(count, budget.left());
  FOAM_ASSIGN_OR_RETURN(Trials trials, PlaceTrials(cells, count, budget));
  FOAM_ASSIGN_OR_RETURN(trials.points, budget.Evaluate(Call::kStrict, std::move(trials.points.x)));
  const double log_each = LogPrimary(cells) - std::log(count);
  for (size_t i = 0; i < count; ++i)
    trials.points.log_volume[i] = log_each - trials.log_envelope[i];
  return trials;
}

std::vector<double> LogEnvelope(const Cells& cells, const Points& x) {
  if (const ChainedSampler* in_logs = ChainedSampler::IfInLogs(*cells.sampler)) {
    std::vector<double> logs = in_logs->LogEnvelopes(x);
    for (double& value : logs) value += LogUnit(cells);
    return logs;
  }
  std::vector<double> logs = cells.sampler->Envelopes(cells.tree, x);
  for (double& value : logs) value = std::log(std::max(value, 1e-300)) + LogUnit(cells);
  return logs;
}

std::vector<double> LogsAbove(const Cells& cells, double log_level, const Sample& points) {
  if (points.size() == 0) return {};
  std::vector<double> logs = LogEnvelope(cells, points.x);
  for (size_t i = 0; i < logs.size(); ++i) logs[i] = points.log_f[i] - logs[i] - log_level;
  return logs;
}

double LogPrimary(const Cells& cells) {
  return std::log(cells.sampler->primary_integral()) + LogUnit(cells);
}

double LogCeiling(const Sample& points, std::span<const double> log_envelope, double excess) {
  std::vector<double> log_weights(points.size());
  for (size_t i = 0; i < points.size(); ++i) log_weights[i] = points.log_f[i] - log_envelope[i];
  const std::vector<double> shares = Shares(points.LogMasses());
  // With the highest points above the ceiling c, the excess is their mass less c times their room.
  double mass = 0, log_room = kLogZero;
  for (const uint32_t i : HighestFirst(log_weights, log_weights.size())) {
    if (!(shares[i] > 0)) continue;
    if (mass > excess && std::log(mass - excess) - log_room >= log_weights[i]) break;
    mass += shares[i];
    log_room = LogSum(log_room, std::log(shares[i]) - log_weights[i]);
  }
  return mass > excess ? std::log(mass - excess) - log_room : kLogZero;
}

}  // namespace foam
