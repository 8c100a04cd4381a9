#include "core/adapt/mixture/follow.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/mixture/gaussians.h"
#include "core/adapt/mixture/necks.h"
#include "core/adapt/mixture/trainer.h"
#include "core/adapt/mixture/walkers.h"
#include "core/adapt/search/modes.h"
#include "core/space/multichannel.h"
#include "core/space/region.h"

namespace foam {
namespace {

// Shares of the budget.
constexpr double kLaplaceShare = 0.006;
constexpr double kWalkShare = 0.05;
constexpr double kGaussiansShare = 0.03;
constexpr double kFramesShare = 0.018;
constexpr double kNecksShare = 0.02;
constexpr double kNetworksShare = 0.05;

constexpr uint64_t kShortCourse = 16000;  // Worth its calls even on a small budget.
constexpr uint64_t kFewestCalls = 8000;   // For any training.
constexpr size_t kMostWithNetworks = 32;  // Dimensions.
constexpr size_t kMostGaussians = 200;
constexpr double kGood = 0.95;  // An efficiency that is not worth more training.

// A small budget comes with a costly density, beside which training is cheap: so the steps fall
// more slowly than the calls. A step's cost grows with the dimension.
size_t Steps(double at_default, const Budget& budget) {
  const double calls = std::min(static_cast<double>(budget.task().max_calls) / 1e6, 100.0);
  const double cost = std::max(static_cast<double>(budget.dim()) / 10, 1.0);
  return static_cast<size_t>(at_default * std::pow(calls, 0.3) / std::pow(cost, 1.5));
}

// Of the short course that shows what so many networks can do.
size_t FirstSteps(size_t networks, const Budget& budget) {
  constexpr double kSteps = 600;
  return Steps(kSteps * std::sqrt(networks), budget);
}

uint64_t NeckCalls(const Budget& budget) {
  return std::max(budget.Portion(kNecksShare), std::min(kShortCourse / 2, budget.left() / 8));
}

// From 0 to 1, by the entropy of the weights. Unlike the efficiency, no few points decide it.
double Evenness(const Sample& points) {
  double entropy = 0;
  for (const double share : Shares(points.LogMasses()))
    entropy -= share > 0 ? share * std::log(share) : 0;
  return points.size() == 0 ? 0 : std::exp(entropy) / static_cast<double>(points.size());
}

// A light group has too few walkers to show its form, so it gets a walk of its own. It then counts
// for more than its due, until draws weigh it.
absl::StatusOr<Walked> WalkLightGroups(Walked walked, uint64_t calls, Budget& budget) {
  constexpr int kLegs = 5;
  constexpr double kHeard = 0.1;
  Parted parted = PartLightGroups(walked.gaussians, walked.visits, budget.task().control);
  if (parted.light.size() == 0 || parted.heavy.empty()) return walked;
  FOAM_ASSIGN_OR_RETURN(Walked light, Walk(parted.light, {}, kLegs, calls, {}, budget));
  if (light.gaussians.empty()) return walked;
  Rng rng = budget.NewRng();
  Walked both{std::move(walked.visits), std::move(parted.heavy)};
  both.gaussians.Add(InChart(light.gaussians, both.gaussians.chains[0].chart, rng), kHeard);
  both.gaussians.Normalize();
  light.visits.ScaleVolumes(std::log(kHeard));
  both.visits.Append(light.visits);
  return both;
}

// Draws from the frames reach further than walkers did, and have the right weights.
absl::StatusOr<Framed> SharpenFrames(const Walked& walked, std::span<const Peak> peaks,
                                     Budget& budget) {
  constexpr int kRounds = 3;
  constexpr size_t kMostPoints = 8000;
  const uint64_t each =
      std::max(budget.Portion(kFramesShare), std::min(kShortCourse / 2, budget.left() / 12)) /
      kRounds;
  const Control& control = budget.task().control;
  Framed framed = walked.framed.frames > 0
                      ? walked.framed
                      : FrameGroups(walked.gaussians, walked.visits, peaks, control);
  for (int round = 0; round < kRounds && framed.frames > 0; ++round) {
    FOAM_ASSIGN_OR_RETURN(const Sample drawn, ForTraining(framed.mixture).Draw(each, budget));
    framed =
        FrameGroups(walked.gaussians, Blend(drawn, walked.visits, kMostPoints), peaks, control);
  }
  return framed;
}

size_t UsualWidth(const Budget& budget) {
  return Network::kWidthStep * (budget.Effort() >= 2 ? 4 : 2);
}

// A narrow network takes half the time. That pays if the density's own time is slight, and if the
// `rival` shows that so little is left to learn that it will keep about as many trials.
size_t WidthAfter(const Judged& rival, bool is_first_course, const Budget& budget) {
  constexpr double kSecondsOfNetwork = 1e-6;
  const bool is_cheap = budget.density().integrand()->cost().value_or(1) < kSecondsOfNetwork;
  const bool is_close = is_first_course ? rival.efficiency > 0.3 || Evenness(rival.points) > 0.72
                                        : rival.efficiency > 0.65;
  return is_cheap && is_close && budget.Effort() < 2 ? Network::kWidthStep : UsualWidth(budget);
}

Mixture WithNewNetworks(Framed framed, size_t width, Budget& budget) {
  Rng rng = budget.NewRng();
  for (Chain& chain : std::span(framed.mixture.chains).first(framed.frames))
    chain.network = std::make_shared<Network>(NewNetwork(budget.dim(), width, rng));
  return std::move(framed.mixture);
}

absl::StatusOr<Judged> TryNetworks(const Walked& walked, std::span<const Peak> peaks,
                                   Budget& budget) {
  constexpr size_t kRounds = 7;
  FOAM_ASSIGN_OR_RETURN(Framed framed, SharpenFrames(walked, peaks, budget));
  if (framed.frames == 0) return Judged{};
  FOAM_ASSIGN_OR_RETURN(framed, FollowNecks(std::move(framed), NeckCalls(budget), budget));
  const uint64_t calls =
      std::max(budget.Portion(kNetworksShare), std::min(kShortCourse, budget.left() / 5));
  const Course course{calls, kRounds, FirstSteps(framed.frames, budget), walked.visits,
                      walked.gaussians};
  return TrainNetworks(WithNewNetworks(std::move(framed), UsualWidth(budget), budget), course,
                       budget);
}

// A network cannot mend a frame that is off in a thin place. The first frame came from walkers, and
// the networks' own draws are far better points for it.
absl::StatusOr<Mixture> StartOver(const Judged& rival, std::span<const Peak> peaks, size_t width,
                                  Course& course, Budget& budget) {
  constexpr size_t kMostPoints = 8000;
  FOAM_ASSIGN_OR_RETURN(Sample drawn,
                        ForTraining(rival.mixture, rival.helpers).Draw(course.calls / 5, budget));
  course.calls -= course.calls / 5;
  course.visits = Blend(drawn, {}, kMostPoints);
  const uint64_t left = budget.left();
  FOAM_ASSIGN_OR_RETURN(
      Framed framed,
      FollowNecks(Reframed(rival.mixture, course.visits, peaks, budget.task().control),
                  std::min(NeckCalls(budget), course.calls / 4), budget));
  course.calls -= left - budget.left();
  return WithNewNetworks(std::move(framed), width, budget);
}

}  // namespace

absl::StatusOr<Judged> TryLaplace(std::span<const Peak> peaks, Budget& budget) {
  const uint64_t calls =
      std::max(budget.Portion(kLaplaceShare), std::min<uint64_t>(budget.Portion(0.05), 1000));
  return Judge(GaussiansOnPeaks(peaks, budget.density().domain()), calls, budget);
}

absl::StatusOr<Judged> TryChains(const Sample& starts, const Pool& pool, Budget& budget) {
  const std::span<const Peak> peaks = pool.peaks;
  constexpr uint64_t kShortWalk = 24000;
  constexpr uint64_t kCallsPerLeg = 6000;
  constexpr size_t kGaussianRounds = 4;
  constexpr double kFairlyEven = 0.1;
  // In many dimensions, fitting covariances takes too many points: polynomial maps serve there.
  if (budget.left() < kFewestCalls || budget.dim() > 2 * kMostWithNetworks) return Judged{};
  const uint64_t calls =
      std::max(budget.Portion(kWalkShare), std::min(kShortWalk, budget.left() / 4));
  const int legs = static_cast<int>(std::clamp<uint64_t>(calls / kCallsPerLeg, 3, 6));
  FOAM_ASSIGN_OR_RETURN(Walked walked, Walk(starts, peaks, legs, calls, {}, budget));
  if (walked.gaussians.empty()) return Judged{};
  FOAM_ASSIGN_OR_RETURN(walked, WalkLightGroups(std::move(walked), calls / 2, budget));
  const Course course{
      .calls = budget.Portion(kGaussiansShare), .rounds = kGaussianRounds, .visits = walked.visits};
  FOAM_ASSIGN_OR_RETURN(Judged gaussians,
                        TrainGaussians(walked.gaussians, kMostGaussians, course, budget));
  // Where each of many peaks has a Gaussian, a network would only blur them.
  if (AreMany(peaks) && peaks.size() < Modes::kMostPeaks && pool.spare.size() == 0 &&
      Evenness(gaussians.points) > kFairlyEven)
    return gaussians;
  if (budget.dim() > kMostWithNetworks || gaussians.efficiency > kGood) return gaussians;
  FOAM_ASSIGN_OR_RETURN(Judged networks, TryNetworks(walked, peaks, budget));
  // Networks gain far more from further training, so they need only be in the same league.
  // Whichever finds clearly less mass is missing some.
  constexpr double kSameLeague = 0.4;
  constexpr double kLogClearlyLess = -0.15;
  constexpr double kFair =
      0.02;  // An efficiency above which the estimate of the mass can be trusted.
  const bool lacks_mass =
      networks.log_mass < gaussians.log_mass + kLogClearlyLess && gaussians.efficiency > kFair;
  const bool gaussians_lack_mass =
      gaussians.log_mass < networks.log_mass + kLogClearlyLess && networks.efficiency > kFair;
  const bool networks_win =
      gaussians_lack_mass ||
      (!lacks_mass && Evenness(networks.points) > kSameLeague * Evenness(gaussians.points));
  networks.helpers = walked.gaussians;
  return networks_win ? std::move(networks) : std::move(gaussians);
}

absl::StatusOr<Judged> TryInChannels(const Mixture& inherited, Budget& budget) {
  constexpr size_t kRounds = 4;
  if (budget.left() < kShortCourse || budget.dim() > kMostWithNetworks) return Judged{};
  const Domain& domain = budget.density().domain();
  const std::vector<double>& shares = domain.region()->channels()->shares;
  std::vector<double> borders = domain.region()->channels()->Borders();
  borders.insert(borders.begin(), 0);
  borders.push_back(1);
  Framed framed{.frames = shares.size()};
  for (size_t c = 0; c < shares.size(); ++c) {
    const auto chart = std::make_shared<Chart>(domain, std::vector(domain.dim(), Link::kProbit),
                                               Interval{borders[c], borders[c + 1]});
    if (auto frame = Frame::Make(std::vector<double>(domain.dim()),
                                 Matrix::Diagonal(std::vector(domain.dim(), 1.0))))
      framed.mixture.Add(BareChain(chart, *std::move(frame)), shares[c]);
  }
  Mixture start;
  for (size_t c = 0; c < inherited.chains.size(); ++c) {
    if (inherited.chains[c].chart->IsOfSlab()) start.Add(inherited.chains[c], inherited.ShareOf(c));
  }
  if (start.chains.size() != shares.size())
    start = WithNewNetworks(std::move(framed), UsualWidth(budget), budget);
  start.Normalize();
  const uint64_t calls = std::max(budget.Portion(kNetworksShare), kShortCourse / 2);
  return TrainNetworks(std::move(start), {calls, kRounds, FirstSteps(shares.size(), budget)},
                       budget);
}

absl::StatusOr<Judged> Perfect(Judged rival, std::span<const Peak> peaks, uint64_t reserve,
                               Budget& budget) {
  struct Stage {
    double share;  // Of the calls that are left.
    size_t rounds;
    double steps;
    bool starts_over;
  };
  // Polynomial maps that a fork has inherited would be flattened into Gaussians.
  if (!rival.has_networks() && !rival.mixture.chains[0].frame.bends().empty()) return rival;
  const bool in_channels = rival.mixture.chains[0].chart->IsOfSlab();
  const double effort = in_channels ? std::sqrt(rival.mixture.chains.size()) : 1;
  for (const Stage stage : {Stage{0.3, 10, 2000, true}, Stage{1, 20, 6000, false}}) {
    if (stage.starts_over && (in_channels || budget.left() < reserve + 4 * kShortCourse)) continue;
    const double good = budget.task().rough ? kFairEfficiency : 1 - (1 - kGood) / budget.Effort();
    if (rival.efficiency > good || budget.left() < reserve + kFewestCalls / 2) break;
    const uint64_t calls = std::min(budget.left() - reserve, budget.Portion(1));
    Course course{Share(calls, stage.share), rival.has_networks() ? stage.rounds : stage.rounds / 2,
                  Steps(effort * stage.steps, budget)};
    course.earlier = rival.rounds;
    course.helpers = rival.helpers;
    Mixture start = rival.mixture;
    const size_t width = WidthAfter(rival, stage.starts_over, budget);
    if (rival.has_networks() &&
        (stage.starts_over ||
         (start.chains[0].network->width == Network::kWidthStep && width > Network::kWidthStep))) {
      FOAM_ASSIGN_OR_RETURN(start, StartOver(rival, peaks, width, course, budget));
    }
    FOAM_ASSIGN_OR_RETURN(Judged trained,
                          rival.has_networks()
                              ? TrainNetworks(std::move(start), course, budget)
                              : TrainGaussians(std::move(start), kMostGaussians, course, budget));
    trained.witnesses.Append(rival.witnesses);
    trained.helpers = rival.helpers;
    if (!trained.mixture.empty()) rival = std::move(trained);
  }
  return rival;
}

}  // namespace foam
