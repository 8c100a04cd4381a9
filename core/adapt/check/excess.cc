#include "core/adapt/check/excess.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/check/trials.h"
#include "core/adapt/mixture/combine.h"
#include "core/adapt/mixture/gaussians.h"
#include "core/adapt/mixture/moments.h"
#include "core/adapt/mixture/walkers.h"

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
  Mixture on_peaks = GaussiansOnPeaks(findings.peaks, budget.density().domain());
  Mixture gaussians = walked.gaussians;
  if (gaussians.empty()) std::swap(gaussians, on_peaks);
  Sample pool, all;
  for (int round = 1; round <= kRounds && !gaussians.empty(); ++round) {
    FOAM_ASSIGN_OR_RETURN(
        const Sample drawn,
        gaussians.WithWide(Mixture::kWideInTraining).Draw(calls / 2 / kRounds, budget));
    all.Append(drawn);
    pool.Append(Excess(drawn, cells, findings.log_level));
    if (pool.size() == 0) continue;
    const std::shared_ptr<const Chart> chart = gaussians.chains[0].chart;
    gaussians =
        FitGaussians(std::move(gaussians), chart, Evened(pool, pool.size(), 4 * (budget.dim() + 1)),
                     kMostFitted, false, budget);
  }
  all.ScaleVolumes(-std::log(kRounds));
  return Explored{std::move(gaussians), all.NonZero(), pool.LogMass() - std::log(kRounds)};
}

}  // namespace foam
