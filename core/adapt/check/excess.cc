#include "core/adapt/check/excess.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/check/trials.h"
#include "core/adapt/mixture/combine.h"
#include "core/adapt/mixture/gauss_newton.h"
#include "core/adapt/mixture/gaussians.h"
#include "core/adapt/mixture/moments.h"
#include "core/adapt/mixture/umbrella.h"
#include "core/adapt/mixture/walkers.h"
#include "core/base/vectors.h"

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

// In many dimensions a few points show no covariance, but they do show on which axis of the
// heaviest map they first stand out. A new map keeps to their range on that one, and learns the
// others.
absl::StatusOr<Mixture> MapOver(const Mixture& own, const Sample& leads, uint64_t calls,
                                Budget& budget) {
  if (own.empty() || leads.size() < 2) return Mixture();
  const Chain& chain = own.chains[HighestFirst(own.shares, 1)[0] / 2];
  const Frame::Standard at = chain.frame.ToStandard(chain.chart->FromUnit(leads.x).y);
  const std::vector<double> shares = TruncatedShares(leads.LogMasses());
  size_t fixed = 0;
  while (fixed < budget.dim() && std::abs(Dot(shares, {at.z[fixed], at.z.size()})) < 2) ++fixed;
  const std::optional<Frame> axes = AxesOf({at.w, shares});
  if (fixed == budget.dim() || !axes || chain.frame.bends().empty()) return Mixture();
  std::vector<Bend> bends = chain.frame.bends();
  for (Bend& bend : bends) {
    bend.skew = 0;
    for (std::vector<Monomial>* polynomial : {&bend.shift, &bend.log_scale}) {
      std::erase_if(*polynomial,
                    [&](Monomial t) { return t.second > 0 || t.first > bends.size(); });
      for (Monomial& term : *polynomial) term.factor = 0;
    }
  }
  std::optional<Frame> map =
      Frame::Make(Plus(chain.frame.centre(), 1, chain.frame.basis() * axes->centre()),
                  chain.frame.basis() * axes->basis(), std::move(bends));
  Mixture mixture;
  if (!map) return mixture;
  FOAM_ASSIGN_OR_RETURN(Frame fitted,
                        FitInWindow(*map, *chain.chart, {fixed, 0, 1.65}, calls, budget));
  mixture.Add(BareChain(chain.chart, std::move(fitted)), 1);
  return mixture;
}

}  // namespace

absl::StatusOr<Explored> ExploreExcess(const Cells& cells, const Findings& findings, uint64_t calls,
                                       Budget& budget) {
  if (budget.dim() > kMostToLearnFromWalks) {
    FOAM_ASSIGN_OR_RETURN(const Mixture map,
                          MapOver(MixtureOf(cells), findings.points, calls * 7 / 8, budget));
    if (map.empty()) return Explored{};
    FOAM_ASSIGN_OR_RETURN(const Sample drawn, map.Draw(calls / 8, budget));
    return Explored{map, drawn.NonZero(), Excess(drawn, cells, findings.log_level).LogMass()};
  }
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
