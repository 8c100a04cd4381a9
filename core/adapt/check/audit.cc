#include "core/adapt/check/audit.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/check/ends.h"
#include "core/adapt/check/excess.h"
#include "core/adapt/check/grounds.h"
#include "core/adapt/check/slices.h"
#include "core/adapt/check/trials.h"
#include "core/adapt/mixture/combine.h"
#include "core/adapt/mixture/gaussians.h"
#include "core/adapt/mixture/necks.h"
#include "core/adapt/mixture/walkers.h"
#include "core/adapt/search/modes.h"
#include "core/adapt/search/screen.h"

namespace foam {
namespace {

// Shares of its calls. Climbs, necks, rays and leads come on top, if there are any.
constexpr double kTrialsShare = 0.25;
constexpr double kHuntShare = 0.03;
constexpr double kPeaksShare = 0.04;
constexpr double kWalkShare = 0.4;
constexpr double kDrawsShare = 0.2;
constexpr double kNecksShare = 0.5;
constexpr double kRaysShare = 0.6;
constexpr double kEndsShare = 0.15;
constexpr double kLeadsShare = 0.75;
constexpr double kSlicesShare = 0.25;

const double kLogFarAbove = std::log(10);  // The lifted envelope.
constexpr double kLogNoTail = 4;  // Above that, the envelope has ended and not just thinned.
const double kLogCovered = std::log(100);  // Bounds are loose, so the hunt asks for more.
const double kLogMostLure = std::log(3000);
constexpr double kMostInSliver = 5e-4, kMostByLuck = 1e-2;  // Shares of the mass.

// Whether draws that leave the mass find it fading, as beside a ridge, and not cut off. What is
// missed at a hard edge is a sliver, which leads no further.
bool Fades(const Sample& drawn, const Sample& population) {
  constexpr double kLogFaded = -15;
  constexpr ptrdiff_t kZerosPerFaded = 10;  // A thin ridge soon underflows.
  const double log_faded = population.NonZero().MeanHeight() + kLogFaded;
  const ptrdiff_t zeros = std::ranges::count(drawn.log_f, kLogZero);
  const ptrdiff_t low = std::ranges::count_if(drawn.log_f, [=](double v) { return v < log_faded; });
  return kZerosPerFaded * (low - zeros) > zeros;
}

class Auditor {
 public:
  Auditor(const Cells& cells, Pool& pool, uint64_t calls, Budget& budget)
      : cells_(cells), pool_(pool), calls_(calls), budget_(budget) {}

  absl::StatusOr<Findings> Run() {
    FOAM_ASSIGN_OR_RETURN(const Trials trials,
                          DrawTrials(cells_, Share(calls_, kTrialsShare), budget_));
    found_.log_mass = trials.points.LogMass();
    if (found_.log_mass > kLogZero) {
      const double log_ceiling = LogCeiling(trials.points, trials.log_envelope, kRoughExcess);
      found_.efficiency = std::exp(found_.log_mass - log_ceiling - LogPrimary(cells_));
      found_.effective_share = trials.EffectiveShare();
      // A few trials that stand out are leads to follow. They must not lift the envelope.
      constexpr size_t kFew = 4;
      const std::vector<double> log_weights = trials.LogWeights();
      const double log_usual = log_weights[HighestFirst(log_weights, kFew).back()];
      found_.log_level = log_usual > kLogZero ? std::min(log_ceiling, log_usual) : log_ceiling;
    }
    FOAM_RETURN_IF_ERROR(SeekPeaks());
    found_.peaks = Uncovered(pool_.peaks);
    FOAM_ASSIGN_OR_RETURN(const Sample tops, DrawAround(found_.peaks, Mixture::kWideInTrials,
                                                        Share(calls_, kPeaksShare)));
    const Sample met = trials.points.NonZero();
    found_.population = met;
    found_.population.Append(tops);
    found_.population.Append(FarAbove(pool_.witnesses));
    FOAM_ASSIGN_OR_RETURN(Sample thin, SeekThinRidges(trials.points.x));
    found_.population.Append(thin);
    found_.log_mass = found_.population.LogMass();
    if (found_.log_mass == kLogZero) return std::move(found_);
    // What the bounds have ruled out, walkers could add only to the efficiency.
    if (found_.search != Search::kExhaustive || !budget_.task().rough)
      FOAM_RETURN_IF_ERROR(SendWalkers());
    // Slices would have met a slab, so then a find of one lucky point is a sliver too.
    const bool no_slab = found_.search != Search::kPoints && Weigh(thin).share < kMostInSliver;
    if (thin.LogMass() > found_.points.LogMass()) found_.points = std::move(thin);
    FOAM_ASSIGN_OR_RETURN(Sample ends, WeighEnds(met));
    const bool at_ends = ends.LogMass() > found_.points.LogMass();
    if (at_ends) {
      found_.points = std::move(ends);
    } else {
      FOAM_RETURN_IF_ERROR(FollowLeads(no_slab ? kMostByLuck : kMostInSliver));
    }
    found_.has_loose_end = HasLooseEnd(met);
    found_.missed = Weigh(tops.LogMass() > found_.points.LogMass() ? tops : found_.points);
    WeighInSlices(tops);
    // In few dimensions, rays go wherever a ridge does.
    if (fades_ && !(at_ends && budget_.dim() <= kFewDimensions))
      found_.past_cliffs = Weigh(Above(found_.points, kLogNoTail)).share;
    return std::move(found_);
  }

 private:
  bool Uses(Mechanism mechanism) const { return budget_.task().Uses(mechanism); }

  // At most one in so many of the calls that are left.
  uint64_t OnTop(double share, uint64_t one_in) const {
    return std::min(Share(calls_, share), budget_.left() / one_in);
  }

  std::vector<double> LogsAbove(const Sample& points) const {
    return foam::LogsAbove(cells_, found_.log_level, points);
  }

  Sample Above(const Sample& points, double log_factor) const {
    const std::vector<double> logs = LogsAbove(points);
    return points.Where([&](size_t i) { return logs[i] > log_factor; });
  }
  Sample FarAbove(const Sample& points) const { return Above(points, kLogFarAbove); }

  Sample Covered(const Sample& points) const {
    const std::vector<double> logs = LogsAbove(points);
    return points.Where([&](size_t i) { return logs[i] <= kLogFarAbove; });
  }

  // What rises towards a face of the cube is no ridge that could run on unseen.
  bool HasLooseEnd(const Sample& trials) const {
    constexpr double kLogDenser = 2;
    constexpr double kAtFace = 1e-4;
    if (found_.search == Search::kExhaustive || trials.size() == 0) return false;
    Sample uncovered = TopsOf(found_.peaks, &Peak::LogMass);
    uncovered.Append(hunted_);
    uncovered.Append(found_.points);
    const double least = trials.MeanHeight() + kLogDenser;
    const auto is_loose = [&](size_t i) {
      const auto [low, high] = std::ranges::minmax(uncovered.x.Get(i));
      return uncovered.log_f[i] > least && std::min(low, 1 - high) > kAtFace;
    };
    return uncovered.Where(is_loose).size() > 0;
  }

  bool MissesNewPeak(std::span<const Peak> peaks) const {
    constexpr double kLogWeighty = -4;  // Against the heaviest.
    const std::vector<double> above = LogsAbove(TopsOf(peaks, &Peak::LogMass));
    for (size_t p = 0; p < peaks.size(); ++p) {
      if (above[p] > kLogFarAbove && peaks[p].IsIsolated() &&
          peaks[p].LogMass() > peaks[0].LogMass() + kLogWeighty &&
          std::ranges::find(pool_.peaks, peaks[p].x, &Peak::x) == pool_.peaks.end())
        return true;
    }
    return false;
  }

  // Climbs from the hunt's finds, and from fresh scouts if the survey did not finish.
  absl::Status SeekPeaks() {
    constexpr size_t kMostClimbs = 32;
    FOAM_ASSIGN_OR_RETURN(
        const Branched hunted,
        BranchAndBound(GroundsOf(cells_, found_.log_level + kLogCovered), found_.log_mass,
                       BoundsFor(budget_), Share(calls_, kHuntShare), budget_));
    found_.search = hunted.search;
    const Atlas atlas = Atlas::Of(budget_.density());
    Modes modes(atlas, pool_.peaks, budget_, pool_.peaks.size() + 2 * kMostClimbs);
    Sample from = hunted_ = FarAbove(hunted.points);
    const size_t most = std::min(kMostClimbs, calls_ / (100 * (budget_.dim() + 1)));
    if (from.size() > 0 && from.size() < budget_.left() && !modes.hills().empty()) {
      FOAM_ASSIGN_OR_RETURN(Screened screened, Screen(from, modes.hills(), atlas, budget_));
      from = std::move(screened.downhill);
    }
    from = from.Where([=](size_t i) { return i < most; });
    Rng rng = budget_.NewRng();
    std::vector<Peak> starts;
    for (size_t i = 0; i < from.size(); ++i) starts.push_back(Modes::StartAt(from, i, rng));
    for (size_t i = 0; i < most && pool_.spare.size() > 0; ++i)
      starts.push_back(Modes::StartAt(pool_.spare, rng.Below(pool_.spare.size()), rng));
    FOAM_RETURN_IF_ERROR(
        modes.SearchFrom(starts, {}, std::min(calls_, budget_.left() / 3)).status());
    found_.more_peaks = pool_.spare.size() > 0 && MissesNewPeak(modes.peaks());
    pool_.peaks = modes.peaks();
    return absl::OkStatus();
  }

  std::vector<Peak> Uncovered(std::span<const Peak> peaks) const {
    const std::vector<double> above = LogsAbove(TopsOf(peaks, &Peak::LogMass));
    std::vector<Peak> uncovered;
    for (size_t p = 0; p < above.size(); ++p) {
      if (above[p] > kLogFarAbove) uncovered.push_back(peaks[p]);
    }
    return uncovered;
  }

  // What draws around the peaks find far above the envelope.
  absl::StatusOr<Sample> DrawAround(std::span<const Peak> peaks, double wide, uint64_t calls) {
    const Mixture gaussians = GaussiansOnPeaks(peaks, budget_.density().domain());
    if (gaussians.empty()) return Sample{};
    FOAM_ASSIGN_OR_RETURN(const Sample drawn, gaussians.WithWide(wide).Draw(calls, budget_));
    return FarAbove(drawn);
  }

  // A peak that spans few given values may be nothing to the whole, and much to those.
  void WeighInSlices(const Sample& tops) {
    constexpr double kLogMuch = -4, kNotable = 2e-3;
    const size_t given = budget_.density().domain().given();
    const auto is_much = [&](const Peak& peak) {
      return peak.log_f + peak.LogVolume(given) > found_.log_mass + kLogMuch;
    };
    if (given == 0 || found_.missed.share > kNotable || tops.size() == 0 ||
        std::ranges::none_of(found_.peaks, is_much))
      return;
    found_.points = tops;
    found_.missed.share = kNotable;
  }

  // On slices, and along the search's crests. Both may meet the same mass.
  absl::StatusOr<Sample> SeekThinRidges(const Points& trials) {
    const Sample crests = FarAbove(pool_.crests);
    if (found_.search != Search::kBounded || !Uses(Mechanism::kSlices)) return crests;
    const Sieve sieve{found_.log_level + kLogFarAbove, found_.log_mass};
    FOAM_ASSIGN_OR_RETURN(const Sample sliced,
                          Slice(cells_, trials, sieve, Share(calls_, kSlicesShare), budget_));
    return std::ranges::max(FarAbove(sliced), crests, {}, &Sample::LogMass);
  }

  // Walkers are lured to where the envelope is too low. Then draws from what was fitted to their
  // visits reach further still. Either can miss mass, so the one that finds more is believed.
  absl::Status SendWalkers() {
    constexpr int kLegs = 2;
    if (!Uses(Mechanism::kMetropolis)) return absl::OkStatus();
    const Lure lure = [this](const Sample& points) {
      std::vector<double> logs = LogsAbove(points);
      for (double& value : logs) value = std::clamp(2 * value, 0.0, kLogMostLure);
      return logs;
    };
    Framed own = FramesOf(cells_);
    if (budget_.dim() > kMostToLearnFromWalks && own.frames == 0) own.mixture = MixtureOf(cells_);
    FOAM_ASSIGN_OR_RETURN(Walked walked, Walk(found_.population, pool_.peaks, kLegs,
                                              std::min(Share(calls_, kWalkShare), budget_.left()),
                                              lure, budget_, own.mixture));
    if (walked.gaussians.empty()) return absl::OkStatus();
    const bool has_frames = own.frames > 0;
    if (!has_frames) own = walked.framed;
    FOAM_ASSIGN_OR_RETURN(
        own, FollowNecks(std::move(own), Uses(Mechanism::kNecks) ? Share(calls_, kNecksShare) : 0,
                         budget_));
    if (has_frames) found_.past_necks = own.past_necks;
    Mixture guide = walked.Guide();
    for (size_t c = own.frames; c < own.mixture.chains.size(); ++c) {
      if (!own.mixture.chains[c].frame.bends().empty()) guide.Add(own.mixture.chains[c], 0.1);
    }
    guide.Normalize();
    FOAM_ASSIGN_OR_RETURN(const Sample drawn,
                          guide.WithWide(0.7).Draw(Share(calls_, kDrawsShare), budget_));
    fades_ = Fades(drawn, found_.population);
    const Sample far_drawn = FarAbove(drawn);
    pool_.witnesses.Append(far_drawn);
    const double log_covered = Covered(found_.population).LogMass();
    found_.log_mass = std::max(found_.log_mass, LogSum(log_covered, far_drawn.LogMass()));
    walked.visits.ScaleVolumes(found_.log_mass);
    const Sample far_walked = FarAbove(walked.visits);
    found_.points = far_drawn.LogMass() > far_walked.LogMass() ? far_drawn : far_walked;
    found_.population.Append(found_.points);
    return absl::OkStatus();
  }

  // Draws around the places that rays have reached, in this audit or an earlier one, and that the
  // envelope lacks.
  absl::StatusOr<Sample> WeighEnds(const Sample& trials) {
    constexpr size_t kMostGaussians = 256, kEnoughPlaces = 500;
    constexpr double kMostlyWide = 0.8;  // They must bridge the strides.
    // What a good proposal lacks of a ridge is too little to show in a short run.
    const bool matters = found_.effective_share < 0.8 || budget_.task().goal.Resolution() < 3e-3;
    if (fades_ && matters && Uses(Mechanism::kContinuation) &&
        found_.search != Search::kExhaustive && pool_.ridges.size() < kEnoughPlaces) {
      Sample leads = found_.points;
      leads.Append(TopsOf(found_.peaks, &Peak::LogMass));
      FOAM_ASSIGN_OR_RETURN(const std::vector<Peak> places,
                            SeekEnds(trials, leads, OnTop(kRaysShare, 4), budget_));
      pool_.ridges.insert(pool_.ridges.end(), places.begin(), places.end());
    }
    std::vector<Peak> ends = Uncovered(pool_.ridges);
    std::ranges::stable_sort(ends, std::greater(), &Peak::LogMass);
    ends.resize(std::min(ends.size(), kMostGaussians));
    return DrawAround(ends, kMostlyWide, OnTop(kEndsShare, 4));
  }

  // One draw that meets a thin ridge stands for far more than is there. In few dimensions,
  // following it weighs the ridge better.
  bool RestsOnLuck() const {
    constexpr double kFewPoints = 2;
    return budget_.dim() <= kFewDimensions && found_.missed.share < kMostByLuck &&
           EffectiveCount(Shares(found_.points.LogMasses())) < kFewPoints;
  }

  // A few points far above the envelope show that something is there, but not how much. Unless it
  // is plainly enough to be repaired, they are followed. That weighs all of a sliver, but of a
  // ridge only the next stretch.
  absl::Status FollowLeads(double most_in_sliver) {
    constexpr uint64_t kFewest = 1000;
    const uint64_t calls = OnTop(kLeadsShare, 2);
    found_.missed = Weigh(found_.points);
    const bool sliver = !fades_ && found_.missed.share < most_in_sliver;
    const bool by_luck = RestsOnLuck();
    if (calls < kFewest || Above(found_.points, kLogNoTail).size() == 0 ||
        (found_.IsNotable() && !sliver && !by_luck))
      return absl::OkStatus();
    FOAM_ASSIGN_OR_RETURN(const Explored explored, ExploreExcess(cells_, found_, calls, budget_));
    Sample far = FarAbove(explored.drawn);
    if (far.LogMass() <= (sliver || by_luck ? kLogZero : found_.points.LogMass()))
      return absl::OkStatus();
    pool_.witnesses.Append(far);
    found_.points = std::move(far);
    return absl::OkStatus();
  }

  Unmet Weigh(const Sample& missed) const {
    constexpr double kLogNever = 40;
    Unmet unmet;
    const std::vector<double> above = LogsAbove(missed);
    const double log_mean_weight = found_.log_mass - LogPrimary(cells_) - found_.log_level;
    for (size_t i = 0; i < missed.size(); ++i) {
      const double share = std::exp(missed.log_f[i] + missed.log_volume[i] - found_.log_mass);
      unmet.share += share;
      // Where the envelope has ended on a ridge, most of what goes with a find lies higher still.
      const double log_weight = above[i] + (fades_ ? 2 * std::max(above[i] - kLogNoTail, 0.0) : 0);
      unmet.variance += share * std::exp(std::min(log_weight - log_mean_weight, kLogNever));
    }
    return unmet;
  }

  const Cells& cells_;
  Pool& pool_;
  uint64_t calls_;
  Budget& budget_;
  Sample hunted_;  // Far above the envelope.
  Findings found_;
  bool fades_ = false;
};

}  // namespace

bool Findings::IsNotable() const {
  constexpr double kOrdinaryRun = 1e6;
  constexpr double kSmallError = 3e-5;
  constexpr double kOverweight = 5e-4;
  return missed.share > kOverweight ||
         missed.ErrorAfter(kOrdinaryRun) * std::sqrt(efficiency) > kSmallError;
}

// An audit sees the near side of what is missed, and of a thin ridge only the first stretch.
Unmet Findings::Allowance() const {
  return {std::min(2 * missed.share + 8 * past_cliffs, 1.0), 2 * missed.variance};
}

absl::StatusOr<Findings> Audit(const Cells& cells, Pool& pool, uint64_t calls, Budget& budget) {
  return Auditor(cells, pool, std::min(calls, budget.left()), budget).Run();
}

}  // namespace foam
