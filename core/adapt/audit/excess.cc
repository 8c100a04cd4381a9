#include "core/adapt/audit/excess.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/combine.h"
#include "core/adapt/follow/bells.h"
#include "core/adapt/follow/gaussian.h"
#include "core/adapt/follow/walkers.h"
#include "core/adapt/trials.h"

namespace foam {
namespace {

constexpr size_t kMostFitted = 16;
constexpr int kRounds = 3;

// What the density has above the lifted envelope.
Sample Excess(Sample points, const Cells& cells, double log_level) {
  const std::vector<double> above = LogsAbove(cells, log_level, points);
  for (size_t i = 0; i < points.size(); ++i)
    points.log_f[i] += above[i] > 1 ? std::log(-std::expm1(-above[i])) : kLogZero;
  return points.NonZero();
}

}  // namespace

absl::StatusOr<Explored> ExploreExcess(const Cells& cells, const Findings& findings, uint64_t calls,
                                       Budget& budget) {
  const Lure only_above = [&](const Sample& points) {
    std::vector<double> logs = LogsAbove(cells, findings.log_level, points);
    for (double& value : logs) value = 4 * std::clamp(value - 2, -5.0, 0.0);
    return logs;
  };
  Sample starts = findings.points;
  starts.Append(TopsOf(findings.peaks, &Peak::LogMass));
  FOAM_ASSIGN_OR_RETURN(const Walked walked, Walk(starts, findings.peaks, 2, calls / 2, only_above,
                                                  budget, FramesOf(cells).mixture));
  Mixture summits = BellsOnPeaks(findings.peaks, budget.density().domain());
  Mixture bells = walked.bells;
  if (bells.empty()) std::swap(bells, summits);
  Sample pool, all;
  for (int round = 1; round <= kRounds && !bells.empty(); ++round) {
    FOAM_ASSIGN_OR_RETURN(
        const Sample drawn,
        bells.WithWide(Mixture::kWideInTraining).Draw(calls / 2 / kRounds, budget));
    all.Append(drawn);
    pool.Append(Excess(drawn, cells, findings.log_level));
    if (pool.size() == 0) continue;
    const std::shared_ptr<const Chart> chart = bells.chains[0].chart;
    bells = FitBells(std::move(bells), chart, Evened(pool, pool.size(), 4 * (budget.dim() + 1)),
                     kMostFitted, false, budget);
  }
  all.ScaleVolumes(-std::log(kRounds));
  return Explored{std::move(bells), all.NonZero(), pool.LogMass() - std::log(kRounds)};
}

}  // namespace foam
