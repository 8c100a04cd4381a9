#include "core/adapt/stages.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/audit/calibrate.h"
#include "core/adapt/audit/patch.h"
#include "core/adapt/audit/verdict.h"
#include "core/adapt/combine.h"
#include "core/adapt/find/crests.h"
#include "core/adapt/fit/learn.h"
#include "core/adapt/follow/follow.h"
#include "core/adapt/pace.h"

namespace foam {
namespace {

// Shares of the budget.
constexpr double kSurveyShare = 0.06;
constexpr double kManyPeaksShare = 0.25;
constexpr double kEmptyShare = 0.7;
constexpr double kAuditShare = 0.016;
constexpr double kPatchShare = 0.016;
constexpr double kRemeasureShare = 0.05;
constexpr double kCombineShare = 0.015;
constexpr double kCalibrateShare = 0.02;

constexpr uint64_t kSmallAudit = 4000;
constexpr double kGoodTree = 0.95;     // An efficiency at which no rival is tried.
constexpr double kSeriousMiss = 2e-3;  // A share of the mass.

uint64_t AuditCalls(const Budget& budget) {
  return std::max({budget.Portion(kAuditShare), std::min(kSmallAudit, budget.task().max_calls / 33),
                   budget.task().audit_calls});
}

// A share m of missed mass would bring the efficiency down to about kSeriousMiss / m, or far lower.
double Worth(const Findings& findings) {
  return findings.efficiency / (1 + std::pow(findings.missed.share / kSeriousMiss, 2));
}

// An audit may have seen only the edge of what is missed. Where there are chains already, a few
// more cost little, so a far smaller find is followed up, unless the goal could not show it.
bool NeedsPatch(const Audited& audited, const std::optional<Goal>& goal) {
  constexpr double kSlightMiss = 3e-5, kSmallPart = 0.05;
  if (goal && audited.findings.missed.share < kSmallPart * std::min(goal->Resolution(), 0.01) &&
      goal != kLongRun)
    return false;
  return audited.findings.IsNotable() ||
         (audited.cells.sampler->roaming() > 0 && audited.findings.missed.share > kSlightMiss);
}

// For a young tree. In few dimensions it soon takes in a little mass that an audit hands it.
double Outlook(const Audited& tree) {
  constexpr double kMuch = 0.05;
  if (tree.cells.tree.dim() > kFewDimensions) return Worth(tree.findings);
  return tree.findings.efficiency / (1 + std::pow(tree.findings.missed.share / kMuch, 2));
}

// The efficiency of a young tree at which no rival is trained. The more dimensions, the less
// further cuts will add.
double FairTree(size_t dim) {
  return dim <= kFewDimensions ? 0.35 : (dim == kFewDimensions + 1 ? 0.6 : 0.85);
}

// Whether a bound cuts into the Gaussian. Shapes then do better, as they end exactly there.
bool IsCut(const Summit& summit, const Domain& domain) {
  constexpr double kFar = 4.5;  // Standard deviations.
  for (size_t k = 0; k < domain.dim(); ++k) {
    const Variable& variable = domain.variables()[k];
    const auto t = [&](double x) { return variable.log ? std::log(x) : x; };
    const double room =
        std::min(summit.centre[k] - t(variable.low), t(variable.high) - summit.centre[k]);
    if (room < kFar * summit.basis.RowLength(k)) return true;
  }
  return false;
}

// Calibrates the ceiling. Where a few of the trials cost much of the efficiency, the calls that are
// left go into a patch over them. A warning stands, since a patch may not cover all that they hint
// at.
absl::StatusOr<Cells> Settle(Cells cells, uint64_t count, Budget& budget) {
  budget.Begin("ceiling");
  const bool rejects = !budget.task().goal || budget.task().goal->events;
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
absl::StatusOr<Audited> Confirm(Audited first, Survey& survey, Budget& budget) {
  if (budget.left() < 2 * AuditCalls(budget) + CalibrationTrials(budget)) return first;
  FOAM_ASSIGN_OR_RETURN(Audited second, Check(first.cells, survey, budget));
  first.findings.more_peaks |= second.findings.more_peaks;
  second.findings.more_peaks = first.findings.more_peaks;
  return second.findings.missed.share > first.findings.missed.share ? std::move(second)
                                                                    : std::move(first);
}

}  // namespace

bool Audited::Beats(const Rival& rival) const {
  constexpr double kForSpeed = 0.02;  // The tree's trials are faster.
  return rival.mixture.empty() || Worth(findings) > rival.efficiency * (1 - kForSpeed);
}

bool Audited::IsFair() const {
  return findings.efficiency > Shortcuts::kFair && !findings.IsNotable() && !findings.has_loose_end;
}

uint64_t CalibrationTrials(const Budget& budget) {
  return std::max(budget.Portion(kCalibrateShare),
                  std::min(budget.task().ceiling_calls, budget.left()));
}

SurveyCalls UsualSurvey(const Budget& budget) {
  constexpr uint64_t kSmallSurvey = 4000;
  const uint64_t left = budget.left();
  // With a goal, the budget is what the run can spare for it.
  const bool has_run = budget.task().goal && budget.task().goal != kLongRun;
  const uint64_t most = has_run || left >= 5 * kWholeSurvey ? kWholeSurvey : kSmallSurvey;
  const uint64_t usual = std::max(budget.Portion(kSurveyShare), std::min(most, left / 4));
  return {usual, std::max(usual, budget.Portion(kManyPeaksShare)),
          std::max<uint64_t>(Share(budget.task().max_calls, kEmptyShare), 1), 3 * usual / 2};
}

uint64_t Reserve(const Budget& budget) {
  constexpr uint64_t kRepairs = 3;
  return CalibrationTrials(budget) + budget.Portion(kCombineShare) + AuditCalls(budget) +
         kRepairs * (AuditCalls(budget) + 2 * budget.Portion(kPatchShare));
}

absl::StatusOr<Found> FindMass(SurveyCalls calls, Budget& budget) {
  constexpr uint64_t kForSingularities = 8000;
  budget.Begin("survey");
  Found found;
  FOAM_ASSIGN_OR_RETURN(found.survey, MakeSurvey(Atlas::Of(budget.density()), calls, budget));
  FOAM_ASSIGN_OR_RETURN(
      Examined examined,
      ExamineSingularities(found.survey.peaks, std::min(kForSingularities, budget.left() / 4),
                           budget));
  found.survey.peaks = std::move(examined.peaks);
  found.singularities = std::move(examined.singularities);
  FOAM_ASSIGN_OR_RETURN(found.survey.crests,
                        TraceCrests(found.survey.peaks, found.survey.known,
                                    std::min(calls.usual / 3, budget.left() / 8), budget));
  found.warnings = DoubtsOf(found.survey, budget.task());
  if (found.warnings.empty() && calls.usual < kWholeSurvey)
    found.warnings.push_back(ShortSearch(found.survey));
  return found;
}

absl::StatusOr<Audited> Check(Cells cells, Survey& survey, Budget& budget) {
  const uint64_t spare = budget.left() - std::min(budget.left(), CalibrationTrials(budget));
  budget.Begin("audit");
  FOAM_ASSIGN_OR_RETURN(Findings findings,
                        Audit(cells, survey, std::min(AuditCalls(budget), spare), budget));
  budget.Measured(findings.effective_share, findings.log_mass);
  return Audited{std::move(cells), std::move(findings)};
}

absl::StatusOr<std::optional<Audited>> TryGaussians(Survey& survey, Budget& budget) {
  constexpr double kLogSlanted = 0.7;  // A correlation of about 0.85.
  constexpr double kFlatTreeShare = 0.002;
  constexpr double kExact = 0.97;
  const std::vector<Peak>& peaks = survey.peaks;
  const bool slanted = !peaks.empty() && peaks[0].summit &&
                       peaks[0].summit->LogSlant() > kLogSlanted &&
                       !IsCut(*peaks[0].summit, budget.density().domain());
  const bool many =
      std::cmp_greater(std::ranges::count_if(peaks, &Peak::IsIsolated), kMostShapesInLeaf);
  if (!many && !(slanted && peaks[0].IsIsolated())) return std::nullopt;
  budget.Begin("gaussians");
  FOAM_ASSIGN_OR_RETURN(const Rival rival, TrySummits(peaks, budget));
  if (rival.efficiency < kExact) return std::nullopt;
  FOAM_ASSIGN_OR_RETURN(const Tree tree,
                        Tree::Plant(survey.known, peaks, budget.Portion(kFlatTreeShare), budget));
  FOAM_ASSIGN_OR_RETURN(Audited audited, Adopt(rival, tree.Draft(), survey, budget));
  if (audited.findings.efficiency < kExact || audited.findings.IsNotable()) return std::nullopt;
  return audited;
}

absl::StatusOr<Rival> FindRival(const Audited& tree, const Survey& survey, const Mixture& inherited,
                                Budget& budget) {
  constexpr double kExact = 0.8;       // An efficiency that shows the summits to be the density,
  constexpr double kStillFits = 0.02;  // and one that shows an inherited mixture to be of use.
  const double worth = Outlook(tree);
  const Shortcuts& shortcuts = budget.task().shortcuts;
  if (shortcuts.tree_only || (worth > kGoodTree && !tree.findings.IsNotable())) return Rival{};
  // Chains are slow to train and to draw from, which a rough foam does not repay.
  constexpr double kUsable = 0.05;
  if (shortcuts.rough && worth > kUsable) return Rival{};
  // A rival that finds clearly less mass than is known has no claim, whatever its efficiency.
  const auto is_whole = [&](const Rival& rival) {
    const double log_slack = worth < kStillFits ? 3 : 0.2;  // A poor tree's estimate is rough.
    return rival.log_mass > tree.findings.log_mass - log_slack;
  };
  budget.Begin("chains");
  FOAM_ASSIGN_OR_RETURN(Rival rival, TrySummits(survey.peaks, budget));
  if (rival.efficiency > kExact && is_whole(rival) && survey.spare.size() == 0) return rival;
  Sample starts = tree.findings.population;
  if (rival.log_mass > tree.findings.log_mass) starts.Append(rival.points);
  FOAM_ASSIGN_OR_RETURN(rival, Judge(inherited, AuditCalls(budget) / 2, budget));
  if (rival.efficiency > kStillFits && is_whole(rival)) return rival;
  if (worth > FairTree(budget.dim())) return Rival{};
  FOAM_ASSIGN_OR_RETURN(rival, TryChains(starts, survey.peaks, budget));
  return is_whole(rival) ? std::move(rival) : Rival{};
}

bool Overtakes(const Rival& rival, const Audited& tree) {
  constexpr double kFarAhead = 1.3;
  return !rival.mixture.empty() && rival.Promise() > kFarAhead * Outlook(tree);
}

absl::StatusOr<Audited> GrowOut(Tree tree, bool grown, Audited draft, Survey& survey,
                                Budget& budget) {
  constexpr int kMostAudits = 4;
  const uint64_t remeasure = budget.Portion(kRemeasureShare);
  const uint64_t reserve = CalibrationTrials(budget) + 2 * AuditCalls(budget) + remeasure;
  // Each part of a mixture must be evaluated at every trial in its leaf. Cuts can take its place,
  // but ever less as the dimensions grow.
  constexpr double kPriceOfPart = 0.11, kWellCut = 5;
  tree.Hasten(kPriceOfPart * DrawingShare(budget.density()) *
              std::min(kWellCut / static_cast<double>(budget.dim()), 1.0));
  const Audited young = draft;
  grown |= young.findings.efficiency > 1 - WasteGoal(budget.dim());
  bool changed = false;
  for (int audits = 1; !grown || draft.findings.IsNotable(); ++audits) {
    const Findings& findings = draft.findings;
    changed = true;
    budget.Begin("tree");
    FOAM_RETURN_IF_ERROR(tree.Take(findings.points, findings.peaks));
    // While audits find anything, part of the calls is kept for what the next one finds.
    const bool last = audits == kMostAudits || !findings.IsNotable() || budget.left() < 2 * reserve;
    // A cut can also lose the end of a ridge that was all but covered.
    const bool may_patch =
        findings.IsNotable() || (findings.points.size() > 0 && !survey.ridges.empty());
    FOAM_ASSIGN_OR_RETURN(
        grown, tree.Grow(last ? reserve + (may_patch ? 2 * budget.Portion(kPatchShare) : 0)
                              : (budget.left() + reserve) / 2));
    if (last) break;
    FOAM_ASSIGN_OR_RETURN(draft, Check(tree.Draft(), survey, budget));
  }
  budget.Begin("remeasure");
  FOAM_ASSIGN_OR_RETURN(draft.cells, tree.Finish(std::min(remeasure, budget.left() * 2 / 3)));
  if (!changed) return draft;
  FOAM_ASSIGN_OR_RETURN(draft, Check(std::move(draft.cells), survey, budget));
  // Cuts can truncate a slanted shape, and so do harm.
  constexpr double kClearlyWorse = 0.9;
  return Worth(draft.findings) < kClearlyWorse * Worth(young.findings) &&
                 !young.findings.IsNotable()
             ? young
             : draft;
}

absl::StatusOr<Audited> Adopt(const Rival& rival, const Cells& tree, Survey& survey,
                              Budget& budget) {
  constexpr double kRivalsShare = 0.9;
  budget.Begin("combine");
  survey.witnesses.Append(rival.witnesses);
  FOAM_ASSIGN_OR_RETURN(
      Cells cells, Combine(tree, rival.mixture, kRivalsShare, rival.log_mass,
                           std::min(budget.Portion(kCombineShare), budget.left() / 4), budget));
  return Check(std::move(cells), survey, budget);
}

absl::StatusOr<Audited> Repair(Audited audited, Survey& survey, Budget& budget) {
  constexpr int kMostPatches = 6;
  for (int patches = 0; patches < kMostPatches && NeedsPatch(audited, budget.task().goal);
       ++patches) {
    budget.Begin("patch");
    const uint64_t least = std::max(budget.Portion(kPatchShare), budget.task().audit_calls / 2);
    const uint64_t calls = std::clamp(budget.left() / 4, least, 2 * least);
    if (budget.left() < calls + AuditCalls(budget) / 2 + CalibrationTrials(budget)) break;
    FOAM_ASSIGN_OR_RETURN(Cells cells,
                          Patch(std::move(audited.cells), audited.findings, calls, budget));
    const bool more_peaks = audited.findings.more_peaks,
               on_ridge = audited.findings.past_cliffs > 0;
    FOAM_ASSIGN_OR_RETURN(audited, Check(std::move(cells), survey, budget));
    if (on_ridge && !NeedsPatch(audited, budget.task().goal)) {
      FOAM_ASSIGN_OR_RETURN(audited, Confirm(std::move(audited), survey, budget));
    }
    audited.findings.more_peaks |= more_peaks;
  }
  return audited;
}

absl::StatusOr<Cells> Conclude(Audited audited, const Found& found, uint64_t trials,
                               Budget& budget) {
  BuildReport& report = audited.cells.report;
  report.warnings = found.warnings;
  Report(audited.findings, found.survey.peaks, found.singularities, budget.density().domain(),
         report);
  return Settle(std::move(audited.cells), trials, budget);
}

}  // namespace foam
