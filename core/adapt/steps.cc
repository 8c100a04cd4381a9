#include "core/adapt/steps.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/check/calibrate.h"
#include "core/adapt/check/gradient.h"
#include "core/adapt/check/patch.h"
#include "core/adapt/check/trials.h"
#include "core/adapt/check/verdict.h"
#include "core/adapt/mixture/walkers.h"
#include "core/adapt/plan.h"
#include "core/adapt/search/crests.h"

namespace foam {
namespace {

// The share of the mass that may be missed with no warning, as the errors allow for it. A foam that
// serves one rough integral can do with more.
double Tolerable(const BuildTask& task) {
  const double resolution = std::min(task.goal.Resolution(), 0.01);
  return task.goal == kLongRun ? 1e-3 : resolution * (task.suffices ? 0.3 : 0.1);
}

// An audit may have seen only the edge of what is missed. Where there are chains already, a few
// more cost little, so a far smaller find is followed up, unless the goal could not show it.
bool NeedsPatch(const Audited& audited, const BuildTask& task) {
  constexpr double kSlightMiss = 3e-5;
  if (task.goal != kLongRun && audited.findings.Allowance().share < Tolerable(task)) return false;
  return audited.findings.IsNotable() ||
         (audited.cells.sampler->roaming() > 0 && audited.findings.missed.share > kSlightMiss);
}

// Calibrates the ceiling. Where a few of the trials cost much of the efficiency, the calls that are
// left go into a patch over them. A warning stands, since a patch may not cover all that they hint
// at.
absl::StatusOr<Cells> Settle(Cells cells, uint64_t count, Budget& budget) {
  budget.Begin("ceiling");
  const bool rejects = budget.task().goal.events.has_value();
  FOAM_ASSIGN_OR_RETURN(Trials trials, DrawTrials(cells, count, budget));
  Cells best = Calibrate(cells, trials);
  while (rejects && std::ranges::all_of(best.report.warnings, DoubtsTheSearch) &&
         budget.left() > count + budget.Portion(kPatchShare)) {
    Spikes spikes = SpikesOf(trials);
    const double worth_a_patch = cells.sampler->roaming() > 0 ? 1.5 : 3;  // A first chain is slow.
    if (spikes.cost < worth_a_patch) break;
    const Findings findings{.log_mass = trials.points.LogMass(),
                            .log_level = spikes.log_level - 1,
                            .points = std::move(spikes.points)};
    const uint64_t calls = std::min(2 * budget.Portion(kPatchShare), budget.left() - count);
    FOAM_ASSIGN_OR_RETURN(cells, Patch(std::move(cells), findings, calls, budget));
    FOAM_ASSIGN_OR_RETURN(trials, DrawTrials(cells, count, budget));
    Cells patched = Calibrate(cells, trials);
    if (LogPrimary(patched) < LogPrimary(best)) best = std::move(patched);
  }
  budget.Measured(best.report.calibration.yield.effective_share, best.report.calibration.log_mass);
  return best;
}

// What audits find at the ends of ridges varies tenfold, and a repair stops at the first that finds
// little. So a second is made, and the one that finds more is believed.
absl::StatusOr<Audited> Confirm(Audited first, Pool& pool, Budget& budget) {
  if (budget.left() < 2 * AuditCalls(budget) + CalibrationTrials(budget)) return first;
  FOAM_ASSIGN_OR_RETURN(Audited second, Check(first.cells, pool, budget));
  first.findings.more_peaks |= second.findings.more_peaks;
  second.findings.more_peaks = first.findings.more_peaks;
  return second.findings.missed.share > first.findings.missed.share ? std::move(second)
                                                                    : std::move(first);
}

}  // namespace

uint64_t AuditCalls(const Budget& budget) {
  return std::max({budget.Portion(0.016), std::min(uint64_t{4000}, budget.task().max_calls / 33),
                   budget.task().audit_calls});
}

uint64_t CalibrationTrials(const Budget& budget) {
  return std::max(budget.Portion(0.02), std::min(budget.task().ceiling_calls, budget.left()));
}

absl::StatusOr<Pool> FindMass(SearchCalls calls, Budget& budget) {
  budget.Begin("search");
  FOAM_ASSIGN_OR_RETURN(Pool pool, SearchModes(Atlas::Of(budget.density()), calls, budget));
  if (budget.has_gradient() && !budget.density().integrand()->cost() && !pool.peaks.empty())
    FOAM_RETURN_IF_ERROR(CheckGradient(pool.peaks[0], budget));
  FOAM_ASSIGN_OR_RETURN(
      Examined examined,
      ExamineSingularities(pool.peaks, std::min<uint64_t>(8000, budget.left() / 4), budget));
  pool.peaks = std::move(examined.peaks);
  pool.singularities = std::move(examined.singularities);
  FOAM_ASSIGN_OR_RETURN(pool.crests,
                        TraceCrests(pool.peaks, pool.known,
                                    std::min(calls.starts * 2 / 3, budget.left() / 8), budget));
  pool.depths = std::move(examined.depths);
  pool.warnings = DoubtsOf(pool, budget.task());
  if (pool.warnings.empty() && calls.starts < kWholeSearch)
    pool.warnings.push_back(ShortSearch(pool));
  return pool;
}

absl::StatusOr<Audited> Check(Cells cells, Pool& pool, Budget& budget) {
  const uint64_t spare = budget.left() - std::min(budget.left(), CalibrationTrials(budget));
  budget.Begin("audit");
  FOAM_ASSIGN_OR_RETURN(Findings findings,
                        Audit(cells, pool, std::min(AuditCalls(budget), spare), budget));
  budget.Measured(findings.effective_share, findings.log_mass);
  return Audited{std::move(cells), std::move(findings)};
}

absl::StatusOr<Audited> Repair(Audited audited, Pool& pool, Budget& budget) {
  constexpr int kMostPatches = 6;
  const bool is_by_map = budget.dim() > kMostToLearnFromWalks;
  for (int patches = 0; patches < kMostPatches && NeedsPatch(audited, budget.task()); ++patches) {
    budget.Begin("patch");
    const uint64_t least =
        std::max(budget.Portion(kPatchShare), budget.task().audit_calls / (is_by_map ? 1 : 2));
    const uint64_t calls = std::clamp(budget.left() / 4, least, 2 * least);
    if (budget.left() < calls + AuditCalls(budget) / 2 + CalibrationTrials(budget)) break;
    FOAM_ASSIGN_OR_RETURN(Cells cells, Patch(audited.cells, audited.findings, calls, budget));
    if (is_by_map && cells.sampler == audited.cells.sampler) break;
    const bool more_peaks = audited.findings.more_peaks,
               on_ridge = audited.findings.past_cliffs > 0;
    FOAM_ASSIGN_OR_RETURN(audited, Check(std::move(cells), pool, budget));
    if (on_ridge && IsLong(budget.task().goal) && !NeedsPatch(audited, budget.task())) {
      FOAM_ASSIGN_OR_RETURN(audited, Confirm(std::move(audited), pool, budget));
    }
    audited.findings.more_peaks |= more_peaks;
  }
  return audited;
}

absl::StatusOr<Cells> Conclude(Audited audited, const Pool& pool, uint64_t trials, Budget& budget) {
  BuildReport& report = audited.cells.report;
  report.warnings = pool.warnings;
  Report(audited.findings, pool.peaks, pool.singularities, budget.density().domain(),
         std::max(Tolerable(budget.task()), 1e-3), report);
  for (const double above : LogsAbove(audited.cells, audited.findings.log_level, pool.depths)) {
    const double share = std::min(std::exp(pool.depths.LogMass() - audited.findings.log_mass), 1.0);
    if (above > std::log(10) && share > report.unmet.share)
      report.unmet = {share, share * std::exp(std::min(above, 60.0))};
  }
  // In many dimensions some point is always far denser than the bulk.
  report.has_loose_end &= AuditCalls(budget) < kFullAudit && budget.dim() <= kMostForTree;
  return Settle(std::move(audited.cells), trials, budget);
}

}  // namespace foam
