#include "core/adapt/mixture/rounds.h"

#include <algorithm>
#include <cmath>
#include <deque>
#include <numbers>

#include "core/adapt/check/trials.h"
#include "core/adapt/mixture/balance.h"
#include "core/adapt/mixture/gaussians.h"
#include "core/adapt/mixture/moments.h"
#include "core/adapt/mixture/trainer.h"

namespace foam {
namespace {

// The points of one claim, with the claimed part of the density.
Sample Claimed(const Sample& points, const Mixture::Responsibility& claim) {
  Sample own = points.Pick(claim.points);
  for (size_t m = 0; m < own.size(); ++m) own.log_f[m] += std::log(claim.parts[m]);
  return own;
}

// Hands each trainer its points, and moves the shares towards the masses claimed.
void Deal(const Sample& points, bool weighable, Mixture& mixture, std::vector<Trainer>& trainers,
          Rng& rng, const Control& control) {
  constexpr double kKeptShare = 0.4;
  if (mixture.chains.size() == 1) return trainers[0].Add(points, points.size(), weighable, rng);
  const Mixture::Responsibilities claims = mixture.ResponsibilitiesFor(points.x, control);
  const double log_total = points.LogMass();
  Mixture shared;
  for (size_t c = 0; c < mixture.chains.size(); ++c) {
    const Sample own = Claimed(points, claims.by_chain[c]);
    if (c < trainers.size()) trainers[c].Add(own, own.size(), weighable, rng);
    const double share = log_total > kLogZero ? std::exp(own.LogMass() - log_total) : 0;
    shared.Add(mixture.chains[c], std::lerp(share, mixture.ShareOf(c), kKeptShare));
  }
  mixture = std::move(shared);
}

// A few broad Gaussians over all that stands far above the others: the countless small peaks that
// are not worth a Gaussian each.
Mixture Backdrop(const Mixture& gaussians, Sample points, Budget& budget) {
  constexpr size_t kGaussians = 3;
  constexpr double kLogFarAbove = 2.5;
  constexpr double kPower = 3;
  const std::vector<double> log_density = gaussians.LogDensity(points.x, budget.task().control);
  const std::vector<double> shares = Shares(points.LogMasses());
  double typical = 0;
  for (size_t i = 0; i < points.size(); ++i)
    typical += shares[i] * (points.log_f[i] - std::max(log_density[i], -1e4));
  for (size_t i = 0; i < points.size(); ++i)
    points.log_volume[i] +=
        kPower * std::clamp(points.log_f[i] - log_density[i] - typical, 0.0, kLogFarAbove);
  points = Evened(points, 4000, 200 * (budget.dim() + 1));
  return FitGaussians({}, ChooseChart(budget.density().domain(), points), points, kGaussians, true,
                      budget);
}

// One high draw on a small peak is too little to fit a Gaussian to. So each of the highest gets a
// copy of the nearest peak's Gaussian, which later rounds can improve.
Mixture GaussiansOnStrays(const Mixture& patterns, const Sample& drawn, size_t most) {
  constexpr double kLogStray = 1.5;   // Above the mean weight.
  constexpr double kSamePeak = 3;     // Standard deviations.
  constexpr double kForNarrow = 0.2;  // A broad Gaussian is near to everything, and a poor pattern.
  constexpr double kHeadStart = 3;    // A new Gaussian's share against its draw's.
  const std::vector<double> shares = Shares(drawn.LogMasses());
  const std::shared_ptr<const Chart>& chart = patterns.chains[0].chart;
  Mixture gaussians;
  const auto distance = [](const Chain& gaussian, const Points& y) {
    return Matrix{1, y.dim(), gaussian.frame.Linear(y).Get(0)}.RowLength(0);
  };
  for (const uint32_t i : HighestFirst(shares, 4 * most)) {
    if (gaussians.chains.size() == most ||
        std::log(shares[i] * static_cast<double>(shares.size())) < kLogStray)
      break;
    const Points y = chart->FromUnit(drawn.x.Pick({&i, 1})).y;
    const auto to_it = [&](const Chain& gaussian) { return distance(gaussian, y); };
    if (std::ranges::any_of(gaussians.chains,
                            [&](const Chain& gaussian) { return to_it(gaussian) < kSamePeak; }))
      continue;
    const Chain& nearest =
        *std::ranges::min_element(patterns.chains, {}, [&](const Chain& gaussian) {
          return std::log(to_it(gaussian)) + kForNarrow * gaussian.frame.log_volume();
        });
    if (std::optional<Frame> frame = Frame::Make(y.Get(0), nearest.frame.basis()))
      gaussians.Add(BareChain(chart, *std::move(frame)), kHeadStart * shares[i]);
  }
  return gaussians;
}

// The highest power, up to `most`, to which the weights can be raised without a few deciding all.
// `least_share` of the points must stay effective.
double BearablePower(const Sample& drawn, double most, double least_share) {
  constexpr double kLeast = 1, kStep = 0.25;
  constexpr double kFewest = 400;
  constexpr size_t kOutliers = 4;
  std::vector<double> logs = drawn.LogMasses();
  if (logs.empty()) return most;
  const double cap = logs[HighestFirst(logs, kOutliers).back()];
  for (; most > kLeast; most = std::max(most - kStep, kLeast)) {
    std::vector<double> raised = logs;
    for (double& value : raised) value = most * std::min(value, cap);
    if (EffectiveCount(Shares(std::move(raised))) >
        std::max(least_share * static_cast<double>(logs.size()), kFewest))
      break;
  }
  return most;
}

Sample Witnesses(const Sample& drawn, size_t rounds) {
  constexpr size_t kEach = 32;
  Sample heaviest = drawn.Pick(HighestFirst(drawn.LogMasses(), kEach)).NonZero();
  heaviest.ScaleVolumes(-std::log(rounds));
  return heaviest;
}

absl::StatusOr<Judged> Witnessed(Mixture mixture, Sample witnesses, uint64_t calls,
                                 Budget& budget) {
  FOAM_ASSIGN_OR_RETURN(Judged rival, Judge(std::move(mixture), calls, budget));
  rival.witnesses = std::move(witnesses);
  rival.witnesses.Append(Witnesses(rival.points, 2));
  return rival;
}

}  // namespace

Mixture ForTraining(const Mixture& mixture, const Mixture& helpers) {
  constexpr double kEvenShare = 0.2;
  constexpr double kHelpersShare = 0.15;
  Mixture proposal;
  for (size_t c = 0; c < mixture.chains.size(); ++c) {
    proposal.Add(
        mixture.chains[c],
        std::lerp(mixture.ShareOf(c), 1 / static_cast<double>(mixture.chains.size()), kEvenShare));
  }
  if (!helpers.empty()) proposal.Add(ForTraining(helpers), kHelpersShare);
  proposal.Normalize();
  return proposal.WithWide(Mixture::kWideInTraining);
}

absl::StatusOr<Judged> Judge(Mixture mixture, uint64_t calls, Budget& budget) {
  mixture.Normalize();
  if (mixture.empty()) return Judged{};
  FOAM_ASSIGN_OR_RETURN(
      Sample points,
      ForTraining(mixture).Draw(std::min(calls, MostToBalance(mixture.shares.size())), budget));
  const double log_mass = points.LogMass();
  if (log_mass == kLogZero) return Judged{};
  Points log_densities(mixture.shares.size(), points.size());
  VisitForms(mixture.chains, points.x, [&](size_t form, std::vector<double>& logs) {
    std::copy_n(logs.begin(), points.size(), log_densities[form]);
  });
  const std::vector<double> shares =
      Balanced(log_densities, points, mixture.WithWide(Mixture::kWideInTraining).shares);
  for (size_t form = 0; form < mixture.shares.size(); ++form) {
    const double log_share = std::log(shares[form]);
    for (size_t i = 0; i < points.size(); ++i) log_densities[form][i] += log_share;
  }
  const double log_ceiling = LogCeiling(points, LogSums(log_densities), kRoughExcess);
  return Judged{std::move(mixture), std::exp(log_mass - log_ceiling), log_mass, std::move(points)};
}

Sample Blend(const Sample& drawn, const Sample& visits, size_t most) {
  constexpr double kVisitsPerFreshPoint = 8;  // A walker's visits are much alike.
  Sample blend = drawn.NonZero();
  const double worth = EffectiveCount(Shares(blend.LogMasses()));
  blend = Evened(
      blend, most,
      static_cast<size_t>(2 * worth > static_cast<double>(blend.size()) / 8 ? 0 : 2 * worth));
  blend.ScaleVolumes(std::log(worth) - blend.LogMass());
  Sample walked = visits;
  walked.ScaleVolumes(std::log(static_cast<double>(visits.size()) / kVisitsPerFreshPoint) -
                      visits.LogMass());
  blend.Append(walked);
  return blend;
}

absl::StatusOr<Judged> TrainGaussians(Mixture gaussians, size_t most, const Course& course,
                                      Budget& budget) {
  constexpr size_t kRoundsKept = 4;
  constexpr size_t kMostPoints = 20000;
  constexpr uint64_t kCallsPerStray = 2000;
  constexpr double kBackdrop = 0.7, kBackdropOfMany = 1;  // Its share against the others'.
  const uint64_t end = budget.used() + course.calls;
  const uint64_t judging =
      std::min(course.calls / (course.rounds + 1), MostToBalance(2 * gaussians.chains.size()));
  std::deque<Sample> kept;
  Sample witnesses;
  Mixture all = gaussians;
  // An earlier backdrop is made afresh.
  for (size_t c = 0; c < gaussians.chains.size(); ++c) {
    if (gaussians.chains[c].chart->links() != gaussians.chains[0].chart->links())
      gaussians.shares[2 * c] = gaussians.shares[2 * c + 1] = 0;
  }
  gaussians.Normalize();
  const bool many = gaussians.chains.size() > kManyGaussians;
  for (size_t round = 0; round < course.rounds && !gaussians.empty(); ++round) {
    const uint64_t each = (end - judging - budget.used()) / (course.rounds - round);
    FOAM_ASSIGN_OR_RETURN(kept.emplace_back(), ForTraining(all).Draw(each, budget));
    witnesses.Append(Witnesses(kept.back(), course.rounds));
    if (kept.size() > kRoundsKept) kept.pop_front();
    Sample pool;
    for (const Sample& some : kept) pool.Append(some);
    // The last rounds only settle the Gaussians that there are.
    const size_t count = gaussians.chains.size();
    const size_t grown = round + 2 < course.rounds ? std::min(most, count + count / 2 + 2) : count;
    const std::shared_ptr<const Chart> chart = gaussians.chains[0].chart;
    pool = Blend(pool, course.visits, kMostPoints);
    all = gaussians = FitGaussians(std::move(gaussians), chart, pool, grown, false, budget);
    if (many && !gaussians.empty() && gaussians.chains.size() < kMostChains / 2) {
      gaussians.Add(GaussiansOnStrays(gaussians, kept.back(), each / kCallsPerStray), 1);
      gaussians.Normalize();
      all = gaussians;
    }
    if (!gaussians.empty())
      all.Add(Backdrop(gaussians, std::move(pool), budget), many ? kBackdropOfMany : kBackdrop);
    all.Normalize();
  }
  return Witnessed(std::move(all), std::move(witnesses), judging, budget);
}

absl::StatusOr<Judged> TrainNetworks(Mixture mixture, const Course& course, Budget& budget) {
  constexpr uint64_t kFewCalls = 20000;
  constexpr double kFirstRate = 0.006;
  // Channels have done the rough work, so their networks can see to the highest weights.
  const bool in_channels = mixture.chains[0].chart->IsOfSlab();
  const double last_power = in_channels ? 8 : 3.5, least_share = in_channels ? 0.008 : 0.05;
  const Control& control = budget.task().control;
  Rng rng = budget.NewRng();
  std::vector<Trainer> trainers;
  for (const Chain& chain : mixture.chains) {
    if (chain.network) trainers.emplace_back(chain);
  }
  const uint64_t each = course.calls / (course.rounds + 1);
  Sample witnesses;
  const bool walked = course.visits.size() > 0;
  std::vector<Sample> rounds = course.earlier;
  const size_t stages = course.rounds + (walked ? 1 : 0);
  for (size_t stage = 0; stage < stages; ++stage) {
    const double done = (static_cast<double>(stage) + 0.5) / static_cast<double>(stages);
    double power = walked ? std::lerp(1, 1.5, done)
                          : std::min(1.1 + 1.6 * (last_power - 1) * done, last_power);
    if (walked && stage == 0) {
      Deal(course.visits, false, mixture, trainers, rng, control);
    } else {
      if (stage + course.rounds == stages) {
        for (const Sample& earlier : course.earlier)
          Deal(earlier, true, mixture, trainers, rng, control);
      }
      FOAM_ASSIGN_OR_RETURN(const Sample drawn,
                            ForTraining(mixture, course.helpers).Draw(each, budget));
      power = BearablePower(drawn, power, least_share);
      witnesses.Append(Witnesses(drawn, course.rounds));
      if (course.calls <= kFewCalls) rounds.push_back(drawn);
      Deal(drawn, true, mixture, trainers, rng, control);
    }
    const double rate = kFirstRate * (1 + std::cos(std::numbers::pi * done)) / 2;
    std::vector<double> claims;  // On the steps. Light chains get more than their share.
    for (size_t c = 0; c < trainers.size(); ++c)
      claims.push_back(0.35 * std::log(mixture.ShareOf(c)));
    claims = Shares(std::move(claims));
    for (size_t c = 0; c < trainers.size(); ++c) {
      FOAM_RETURN_IF_ERROR(
          trainers[c].Train(Share(course.steps / stages, claims[c]), rate, power, rng, control));
      mixture.chains[c] = trainers[c].Result();
    }
  }
  FOAM_ASSIGN_OR_RETURN(Judged rival,
                        Witnessed(std::move(mixture), std::move(witnesses), each, budget));
  rival.rounds = std::move(rounds);
  rival.rounds.push_back(rival.points);
  return rival;
}

}  // namespace foam
