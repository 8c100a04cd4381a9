#include "core/adapt/proposals.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/mixture/combine.h"
#include "core/adapt/mixture/follow.h"
#include "core/adapt/mixture/maps.h"
#include "core/adapt/plan.h"
#include "core/adapt/search/local/newton.h"
#include "core/adapt/steps.h"
#include "core/adapt/tree/fit/learn.h"
#include "core/adapt/tree/grid.h"
#include "core/adapt/tree/grow/tree.h"
#include "core/adapt/tree/pace.h"

namespace foam {
namespace {

constexpr double kCombineShare = 0.015;  // Of the budget.

// A share m of missed mass would bring the efficiency down to about kSeriousMiss / m, or far lower.
double Worth(const Findings& findings) {
  constexpr double kSeriousMiss = 2e-3;
  return findings.efficiency / (1 + std::pow(findings.missed.share / kSeriousMiss, 2));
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

// No component of a mixture reaches as close to one as a tree.
bool HasPole(const Pool& pool) {
  return std::ranges::any_of(pool.singularities, [&](const Singularity& pole) {
    return pole.ShareOf(pool.peaks[0].LogMass()) > 1e-12;
  });
}

// The calls that must be left when training ends: for audits, three repairs and the ceiling.
uint64_t Reserve(const Budget& budget) {
  return CalibrationTrials(budget) + budget.Portion(kCombineShare) + AuditCalls(budget) +
         3 * (AuditCalls(budget) + 2 * budget.Portion(kPatchShare));
}

// The best mixture that a short trial gives, if the tree leaves room for one. `inherited` is that
// of the foam that is being refined, or empty.
absl::StatusOr<Judged> FindRival(const Audited& tree, const Pool& pool, const Mixture& inherited,
                                 Budget& budget) {
  constexpr double kExact = 0.8;       // An efficiency that shows the Gaussians to be the density,
  constexpr double kStillFits = 0.02;  // and one that shows an inherited mixture to be of use.
  const double worth = Outlook(tree);
  const BuildTask& task = budget.task();
  const bool is_even = worth > 0.95 || (tree.findings.effective_share > 0.97 && worth > 0.5);
  if (task.tree_only || (is_even && !tree.findings.IsNotable()) ||
      (budget.dim() <= 2 && !pool.singularities.empty()))
    return Judged{};
  // Chains are slow to train and to draw from, which a rough foam does not repay.
  constexpr double kUsable = 0.05;
  if (task.rough && worth > kUsable) return Judged{};
  // A rival that finds clearly less mass than is known has no claim, whatever its efficiency.
  const auto is_whole = [&](const Judged& rival) {
    const double log_slack = worth < kStillFits ? 3 : 0.2;  // A poor tree's estimate is rough.
    return rival.log_mass > tree.findings.log_mass - log_slack;
  };
  budget.Begin("mixture");
  if (ChoosesChannel(budget.density())) {
    if (tree.findings.effective_share > 0.93) return Judged{};
    return TryInChannels(inherited, budget);
  }
  FOAM_ASSIGN_OR_RETURN(Judged rival, TryLaplace(pool.peaks, budget));
  if (rival.efficiency > kExact && is_whole(rival) && pool.spare.size() == 0) return rival;
  Sample starts = tree.findings.population;
  if (rival.log_mass > tree.findings.log_mass) starts.Append(rival.points);
  FOAM_ASSIGN_OR_RETURN(rival, Judge(inherited, AuditCalls(budget) / 2, budget));
  if (rival.efficiency > kStillFits && is_whole(rival)) return rival;
  if (worth > FairTree(budget.dim())) return Judged{};
  FOAM_ASSIGN_OR_RETURN(rival, TryChains(starts, pool, budget));
  return is_whole(rival) ? std::move(rival) : Judged{};
}

// Grows the tree with the calls that are left, handing it what audits find on the way.
absl::StatusOr<Audited> GrowOut(Tree tree, bool grown, Audited draft, Pool& pool, Budget& budget) {
  constexpr int kMostAudits = 4;
  const uint64_t remeasure = budget.Portion(0.05);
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
        findings.IsNotable() || (findings.points.size() > 0 && !pool.ridges.empty());
    FOAM_ASSIGN_OR_RETURN(
        grown, tree.Grow(last ? reserve + (may_patch ? 2 * budget.Portion(kPatchShare) : 0)
                              : (budget.left() + reserve) / 2));
    if (last) break;
    FOAM_ASSIGN_OR_RETURN(draft, Check(tree.Draft(), pool, budget));
  }
  budget.Begin("remeasure");
  FOAM_ASSIGN_OR_RETURN(draft.cells, tree.Finish(std::min(remeasure, budget.left() * 2 / 3)));
  if (!changed) return draft;
  FOAM_ASSIGN_OR_RETURN(draft, Check(std::move(draft.cells), pool, budget));
  // Cuts can truncate a slanted shape, and so do harm.
  constexpr double kClearlyWorse = 0.9;
  return Worth(draft.findings) < kClearlyWorse * Worth(young.findings) &&
                 !young.findings.IsNotable()
             ? young
             : draft;
}

absl::StatusOr<Audited> Adopt(const Judged& rival, const Cells& tree, Pool& pool, Budget& budget) {
  constexpr double kRivalsShare = 0.9;
  budget.Begin("combine");
  pool.witnesses.Append(rival.witnesses);
  FOAM_ASSIGN_OR_RETURN(
      Cells cells, Combine(tree, rival.mixture, kRivalsShare, rival.log_mass,
                           std::min(budget.Portion(kCombineShare), budget.left() / 4), budget));
  return Check(std::move(cells), pool, budget);
}

// A budget whose audits and ceiling get more than their usual shares, which a short fit needs.
BuildTask WithChecks(BuildTask task, uint64_t audit_calls, uint64_t most_for_ceiling) {
  // Rejection needs a ceiling that its own trials seldom pass.
  const double wanted = task.goal.events ? task.goal.Trials(kOfGoodMap) / 3 : 0;
  task.audit_calls = std::min(audit_calls, kFullAudit);
  task.ceiling_calls =
      std::min(static_cast<uint64_t>(std::clamp(wanted, 1000.0, 20'000.0)), most_for_ceiling);
  return task;
}

// A plain one, which bounds the weights far from a mixture. In many dimensions it stays flat.
absl::StatusOr<Tree> TreeBeneath(const Pool& pool, uint64_t calls, Budget& budget) {
  if (budget.dim() > kMostForTree)
    return Tree::Plant({}, {}, std::min<uint64_t>(calls, 100), budget);
  return Tree::Plant(pool.known, pool.peaks, calls, budget);
}

// What the audit still finds is patched. What remains goes into the errors, or a warning.
// A whole audit weighs a loose end for far fewer calls than another proposal would take.
Proposed Finish(Audited audited, Pool& pool, Budget& budget) {
  if (audited.findings.has_loose_end && AuditCalls(budget) < kFullAudit &&
      budget.dim() <= kMostForTree && budget.left() > 3 * kFullAudit &&
      budget.task().goal != kLongRun) {
    BuildTask task = budget.task();
    task.audit_calls = kFullAudit;
    ++task.seed;
    return budget.Within(task, [&](Budget& own) -> Proposed {
      FOAM_ASSIGN_OR_RETURN(audited, Check(std::move(audited.cells), pool, own));
      return Finish(std::move(audited), pool, own);
    });
  }
  FOAM_ASSIGN_OR_RETURN(audited, Repair(std::move(audited), pool, budget));
  return Conclude(std::move(audited), pool, CalibrationTrials(budget), budget);
}

Proposed Learn(const Cells* parent, Pool& pool, Budget& budget) {
  // A young tree is all that an easy density needs. In many dimensions, its first leaves already
  // show how it will do.
  budget.Begin("tree");
  // Channels have done most of its work.
  const double need = ChoosesChannel(budget.density()) ? 0.3 : 1;
  const uint64_t after_youth =
      budget.left() - budget.Portion(need * (budget.dim() <= 4 ? 0.2 : 0.07));
  FOAM_ASSIGN_OR_RETURN(
      Tree tree, parent != nullptr
                     ? Tree::Replant(*parent, pool.known, pool.peaks, budget)
                     : Tree::Plant(pool.known, pool.peaks, budget.Portion(need * 0.15), budget));
  FOAM_ASSIGN_OR_RETURN(const bool grown, tree.Grow(after_youth));
  FOAM_ASSIGN_OR_RETURN(Audited best, Check(tree.Draft(), pool, budget));
  const Findings& young = best.findings;
  if (budget.task().rough && young.efficiency > kFairEfficiency && !young.IsNotable() &&
      !young.has_loose_end)
    return Conclude(std::move(best), pool, CalibrationTrials(budget), budget);

  // If it is poor or misses mass, a mixture gets a try. The rest of the calls go to the better.
  const Mixture inherited = parent != nullptr ? MixtureOf(*parent) : Mixture();
  FOAM_ASSIGN_OR_RETURN(Judged rival, FindRival(best, pool, inherited, budget));
  if (!rival.mixture.empty() &&
      (ChoosesChannel(budget.density()) || rival.Promise() > 1.3 * Outlook(best))) {
    budget.Begin("training");
    FOAM_ASSIGN_OR_RETURN(rival, Perfect(std::move(rival), pool.peaks, Reserve(budget), budget));
  } else {
    FOAM_ASSIGN_OR_RETURN(best, GrowOut(std::move(tree), grown, std::move(best), pool, budget));
  }
  constexpr double kForSpeed = 0.98;  // The tree's trials are faster.
  if (!rival.mixture.empty() && (ChoosesChannel(budget.density()) ||
                                 !(Worth(best.findings) > kForSpeed * rival.efficiency))) {
    FOAM_ASSIGN_OR_RETURN(best, Adopt(rival, best.cells, pool, budget));
  }
  return Finish(std::move(best), pool, budget);
}

}  // namespace

Proposed ByEvenPoints(Pool& pool, Budget& budget) {
  if (budget.dim() <= 12 || pool.even_share < 0.05 || budget.task().goal == kLongRun)
    return std::nullopt;
  BuildTask own = budget.task();
  own.max_calls = std::min(budget.left() / 2, 2 * kFullAudit);
  return budget.Within(WithChecks(own, own.max_calls / 2, own.max_calls / 4),
                       [&](Budget& checks) -> Proposed {
                         FOAM_ASSIGN_OR_RETURN(const Tree tree, Tree::Plant({}, {}, 100, checks));
                         FOAM_ASSIGN_OR_RETURN(Audited flat, Check(tree.Draft(), pool, checks));
                         return Conclude(std::move(flat), pool, CalibrationTrials(checks), checks);
                       });
}

namespace {

Proposed OnPeaks(Pool& pool, Budget& budget) {
  constexpr double kLogSlanted = 0.7;  // A correlation of about 0.85.
  constexpr double kExact = 0.97;
  std::vector<Peak> peaks = pool.peaks;
  if (peaks.empty()) return std::nullopt;
  const bool is_long = IsLong(budget.task().goal);
  const auto top =
      std::ranges::find_if(peaks, [](const Peak& peak) { return peak.laplace != nullptr; });
  const bool is_cut = top != peaks.end() && IsCut(*top->laplace, budget.density().domain());
  const bool slanted =
      is_long && peaks[0].IsIsolated() && peaks[0].laplace->LogSlant() > kLogSlanted && !is_cut;
  // No map follows a correlated Gaussian between many walls, but rejection may be cheap enough.
  const bool truncated = is_cut && budget.task().suffices && budget.dim() > 8;
  if (!slanted && !truncated &&
      std::cmp_less_equal(std::ranges::count_if(peaks, &Peak::IsIsolated), kMostShapesInLeaf))
    return std::nullopt;
  budget.Begin("gaussians");
  if (truncated) {
    const Atlas atlas = Atlas::Of(budget.density());
    FOAM_ASSIGN_OR_RETURN(const auto whole, budget.RunSharing<std::optional<Laplace>>(
                                                1, budget.left(), [&](size_t, Allowance& own) {
                                                  return Osculating(*top->laplace, atlas, own);
                                                }));
    if (!whole[0]) return std::nullopt;
    peaks.resize(1);
    peaks[0].laplace = std::make_shared<Laplace>(*whole[0]);
  }
  FOAM_ASSIGN_OR_RETURN(const Judged mixture, TryLaplace(peaks, budget));
  if (mixture.efficiency < (is_long ? kExact : 0.005)) return std::nullopt;
  FOAM_ASSIGN_OR_RETURN(const Tree tree, TreeBeneath(pool, budget.Portion(0.002), budget));
  FOAM_ASSIGN_OR_RETURN(Audited audited, Adopt(mixture, tree.Draft(), pool, budget));
  if (!is_long) return Finish(std::move(audited), pool, budget);
  if (audited.findings.efficiency < kExact || audited.findings.IsNotable()) return std::nullopt;
  return Conclude(std::move(audited), pool, CalibrationTrials(budget), budget);
}

}  // namespace

Proposed ByGaussians(Pool& pool, Budget& budget) {
  const BuildTask& task = budget.task();
  if (!task.suffices) return OnPeaks(pool, budget);
  return budget.Within(WithChecks(task, task.max_calls / 15, task.max_calls / 10),
                       [&](Budget& own) { return OnPeaks(pool, own); });
}

Proposed ByMaps(Pool& pool, Budget& budget) {
  constexpr double kMapsShare = 0.99;
  constexpr uint64_t kMostToCheck = 60'000;
  const BuildTask& task = budget.task();
  const bool is_long = IsLong(task.goal);
  const bool has_calls = budget.left() > kMostToCheck || budget.dim() != kFewDimensions;
  if (!SuitsMaps(budget.density()) || task.tree_only ||
      (HasPole(pool) && budget.dim() <= kMostForTree) ||
      (is_long && has_calls && SuitsTree(pool, budget.density().domain())))
    return std::nullopt;
  const uint64_t spare = Spare(budget.left(), kOfGoodMap, task);
  uint64_t calls = spare > 2 * kMostToCheck ? spare / 3 : spare - std::min(spare / 4, kForChecks);
  if (is_long && budget.dim() <= kMostForTree)
    calls = std::min(2 * UsualCallsForMap(budget.dim()), spare / 3);
  FOAM_ASSIGN_OR_RETURN(const FittedMaps maps, FitMaps(pool.peaks, task.goal, calls, budget));
  if (maps.mixture.empty() ||
      maps.yield.effective_share < (is_long && budget.dim() <= kMostForTree ? 0.6 : 0.02))
    return std::nullopt;
  BuildTask own = task;
  ++own.seed;
  own.max_calls =
      std::clamp(Spare(budget.left(), maps.yield, task) / (is_long ? 4 : 1), kForChecks / 2,
                 kMostToCheck * (budget.dim() > kMostForTree && budget.has_gradient() ? 4 : 1));
  own = WithChecks(
      own,
      own.max_calls /
          (is_long || task.suffices ? 3 : std::clamp<uint64_t>(own.max_calls / 6000, 3, 10)),
      own.max_calls / 3);
  // So many effective trials tell a heavy tail from chance.
  own.ceiling_calls = std::max(
      own.ceiling_calls, std::min(Share(1000, 1 / maps.yield.effective_share), own.max_calls / 4));
  return budget.Within(own, [&](Budget& checks) -> Proposed {
    pool.witnesses.Append(maps.witnesses);
    FOAM_ASSIGN_OR_RETURN(const Tree tree,
                          TreeBeneath(pool, std::min<uint64_t>(100, checks.left() / 8), checks));
    Cells cells = Overlay(tree.Draft(), maps.mixture, kMapsShare, maps.log_mass);
    if (task.goal.events && is_long) {
      FOAM_ASSIGN_OR_RETURN(cells, Combine(tree.Draft(), maps.mixture, kMapsShare, maps.log_mass,
                                           checks.left() / 8, checks));
    }
    FOAM_ASSIGN_OR_RETURN(Audited audited, Check(std::move(cells), pool, checks));
    return Finish(std::move(audited), pool, checks);
  });
}

Proposed ByGrid(const Cells& start, Pool& pool, Budget& budget) {
  const auto propose = [&](Budget& own) -> Proposed {
    own.Begin("grid");
    FOAM_ASSIGN_OR_RETURN(Cells cells, FitGrid(start, own.Portion(0.7), own));
    FOAM_ASSIGN_OR_RETURN(Audited audited, Check(std::move(cells), pool, own));
    return Conclude(std::move(audited), pool, CalibrationTrials(own), own);
  };
  return budget.Within(WithChecks(budget.task(), kFullAudit, kFullAudit), propose);
}

Proposed ByTree(const Cells* parent, Pool& pool, Budget& budget) {
  const BuildTask& task = budget.task();
  if (task.goal == kLongRun) return Learn(parent, pool, budget);
  return budget.Within(WithChecks(task, task.max_calls / 15, task.max_calls / 10),
                       [&](Budget& own) { return Learn(parent, pool, own); });
}

}  // namespace foam
