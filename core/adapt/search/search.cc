#include "core/adapt/search/search.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/adapt/search/bounds.h"
#include "core/adapt/search/modes.h"
#include "core/adapt/search/screen.h"
#include "core/adapt/search/starts.h"

namespace foam {
namespace {

Sample Highest(const Sample& points, size_t most) {
  return points.Pick(HighestFirst(points.log_f, most));
}

using Queues = std::vector<Sample>;

// The first of each queue, then the second of each, until there are enough.
std::vector<std::pair<const Sample*, uint32_t>> InTurn(const Queues& queues, size_t enough) {
  std::vector<std::pair<const Sample*, uint32_t>> taken;
  for (uint32_t i = 0; i < enough && taken.size() < enough; ++i) {
    for (const Sample& queue : queues) {
      if (i < queue.size()) taken.emplace_back(&queue, i);
    }
  }
  return taken;
}

class Multistart {
 public:
  Multistart(const Atlas& atlas, SearchCalls calls, Budget& budget)
      : atlas_(atlas), calls_(calls), budget_(budget) {}

  absl::StatusOr<Pool> Run() {
    constexpr uint64_t kMostAtOnce = 1 << 18;
    FOAM_ASSIGN_OR_RETURN(std::vector<Peak> named, NamedStarts());
    FOAM_RETURN_IF_ERROR(modes_.Remeasure(calls_.starts / 4));
    const uint64_t first = calls_.starts / 4 + 1;
    size_t found = 0;
    do {
      const uint64_t count =
          std::min(std::clamp(pool_.starts, first, kMostAtOnce), (Left() + 3) / 4);
      start_ = budget_.used();
      FOAM_ASSIGN_OR_RETURN(found, Round(count, std::exchange(named, {}), 0));
      if (pool_.starts > first) start_ = budget_.used();
    } while (modes_.peaks().empty() && Left() > 0);
    // Finds fall off about fourfold from round to round, so one idle round may be chance.
    for (uint64_t drawn = first, before = 0;
         drawn < Fewest() ? Left() >= 5 : found + before / 2 > 0 && CanGoOn(); drawn *= 2) {
      before = found;
      FOAM_ASSIGN_OR_RETURN(found, Round(std::min(drawn, Left() / 5), {}, found));
    }
    if (found > 0 && rounds_ > 1) pool_.spare = std::move(spare_);
    pool_.even_share =
        EffectiveCount(Shares(pool_.known.log_f)) / static_cast<double>(pool_.starts);
    pool_.known = Highest(pool_.known, calls_.starts / 8 + 1000);
    pool_.known.ScaleVolumes(-std::log(pool_.starts));
    pool_.witnesses = pool_.known;
    pool_.peaks = modes_.peaks();
    pool_.meetings = Meetings();
    pool_.may_be_rare =
        !has_bounds_ && budget_.dim() > 12 && 4 * pool_.starts_not_zero < 3 * pool_.starts &&
        std::ranges::none_of(pool_.peaks, &Peak::IsIsolated) &&
        std::ranges::any_of(atlas_.variables,
                            [](const Variable& v) { return std::isinf(v.high - v.low); });
    // Far out, where it holds nothing, even a funnel's mouth looks endless.
    if (!pool_.peaks.empty() && pool_.peaks[0].endless) {
      return Invalid(
          "the density does not fall off along a slanted line that runs to infinity, so its "
          "integral is probably divergent; give the variables finite ranges");
    }
    return std::move(pool_);
  }

 private:
  bool Uses(Mechanism mechanism) const { return budget_.task().Uses(mechanism); }
  uint64_t Left() const {
    const uint64_t left = std::min(budget_.Until(end_), budget_.left());
    return modes_.peaks().empty() ? left
                                  : std::min(left, budget_.Until(start_ + calls_.while_finding));
  }
  // Where there are several hills, more are likely, and in many dimensions starts pass them by.
  uint64_t Fewest() const {
    const bool sparse = budget_.dim() > kFewDimensions && calls_.nearby;
    return calls_.starts * (sparse && Separate(modes_.hills()).size() > 1 ? 2 : 1);
  }
  bool CanGoOn() const {
    return modes_.Affords(Left()) >= 8 && modes_.peaks().size() < Modes::kMostPeaks;
  }

  absl::StatusOr<Sample> Look(Points x) {
    x.Resize(std::min<size_t>(x.size(), Left()));
    return budget_.Evaluate(Call::kLenient, std::move(x));
  }

  // The places of an earlier search, and around each hint the best point on every scale that adds
  // to the finer ones.
  absl::StatusOr<std::vector<Peak>> NamedStarts() {
    constexpr size_t kScales = 12;
    const auto reach = [](size_t scale) {
      return std::exp2(2 - 4 * static_cast<double>(kScales - scale));
    };
    const BuildTask& task = budget_.task();
    Points x(budget_.dim(), 0);
    for (const Seed& seed : task.seeds) {
      Points place(x.dim(), seed.basis ? 0 : 1);
      for (size_t k = 0; k < x.dim() && !seed.basis; ++k)
        place[k][0] = atlas_.ToUnit(k, seed.centre[k]);
      x.Append(place);
    }
    const size_t places = x.size();
    const size_t each = calls_.starts / 2 / kScales / std::max<size_t>(task.hints.size(), 1) + 1;
    for (size_t cloud = 0; cloud < kScales * task.hints.size(); ++cloud)
      x.Append(StartsAround(task.hints[cloud / kScales], reach(cloud % kScales), each, rng_));
    FOAM_ASSIGN_OR_RETURN(const Sample seen, Look(std::move(x)));

    std::vector<Peak> starts;
    for (size_t i = 0; i < std::min(places, seen.size()); ++i) {
      if (seen.log_f[i] > kLogZero) starts.push_back(Modes::StartAt(seen, i, rng_));
    }
    double highest = kLogZero;
    for (size_t cloud = 0, first = places; first + each <= seen.size(); ++cloud, first += each) {
      if (cloud % kScales == 0) highest = kLogZero;
      const size_t best = first + HighestFirst(std::span(seen.log_f).subspan(first, each), 1)[0];
      if (!(seen.log_f[best] > highest + 1e-3)) continue;
      highest = seen.log_f[best];
      starts.push_back(
          {seen.x.Get(best), std::vector(budget_.dim(), reach(cloud % kScales) / 16), highest});
    }
    return starts;
  }

  // Starts of each kind that needs no known mode, with no zeros. The even ones come first.
  absl::StatusOr<std::vector<Sample>> DrawStarts(uint64_t count, bool finding) {
    constexpr size_t kMostKept = 1 << 15;
    const size_t dim = budget_.dim();
    // They go on with one sequence, and so fill the gaps that the earlier rounds have left.
    Points x(dim, count);
    sobol_.Fill(Philox(budget_.task().seed, Purpose::kBuild, UINT64_MAX), scramble_, pool_.starts,
                count, x, 0);
    FOAM_ASSIGN_OR_RETURN(Sample even, budget_.Evaluate(Call::kStrict, std::move(x)));
    std::vector<Sample> kinds = {even.NonZero()};
    pool_.starts += count;
    pool_.starts_not_zero += kinds[0].size();
    pool_.known.Append(kinds[0]);
    pool_.known = Highest(pool_.known, kMostKept);
    if (Uses(Mechanism::kFaces)) {
      FOAM_ASSIGN_OR_RETURN(kinds.emplace_back(), Look(StartsNearFaces(dim, count / 16, rng_)));
    }
    if (Uses(Mechanism::kLandmarks)) {
      FOAM_ASSIGN_OR_RETURN(kinds.emplace_back(),
                            Look(StartsNearLandmarks(budget_.task().landmarks, count / 16, rng_)));
    }
    // One search by bounds reaches some dozens of needles at best, and passes others by.
    const bool many = finding && rounds_ < 4 && Left() > 6 * calls_.starts &&
                      std::ranges::count_if(modes_.peaks(), &Peak::IsIsolated) >= 4;
    if (Uses(Mechanism::kBranchAndBound) && (rounds_ == 0 || many)) {
      const double log_mass =
          many ? modes_.peaks()[0].LogMass() : kinds[0].LogMass() - std::log(count);
      bounds_ =
          rounds_ == 0 ? std::min<int64_t>(BoundsFor(budget_), 4 * calls_.starts) : 3 * bounds_;
      FOAM_ASSIGN_OR_RETURN(Branched found,
                            BranchAndBound({{std::vector(dim, Interval{0, 1})}}, log_mass, bounds_,
                                           std::min(count / 8, Left()), budget_));
      has_bounds_ = found.search != Search::kPoints;
      FOAM_ASSIGN_OR_RETURN(
          kinds.emplace_back(),
          BranchOnTerms(many ? 0 : bounds_, std::min(count / 4, Left()), budget_));
      bounded_ = std::move(found.points);
    }
    kinds.push_back(bounded_);  // Those that were passed over get another chance.
    for (Sample& kind : kinds) kind = kind.NonZero();
    return kinds;
  }

  // Those likeliest to lie on another hill, by each sign.
  absl::StatusOr<Queues> Likeliest(const std::vector<Sample>& kinds, uint64_t count) {
    // In many dimensions the way from a far start is uphill to any mode, so some go untested.
    std::vector<uint32_t> higher = HighestFirst(kinds[0].log_f, (kinds[0].size() + 1) / 2);
    std::ranges::sort(higher);
    Queues queues = {spare_ = kinds[0].Pick(higher)};
    for (const Sample& kind : kinds) {
      const Sample high = Highest(kind, std::min(Share(count, thrift_), Left()) / 8 + 1);
      if (rounds_ == 0 || modes_.hills().empty()) queues.push_back(high);
      if (modes_.hills().empty() || high.size() > Left()) continue;
      FOAM_ASSIGN_OR_RETURN(Screened screened, Screen(high, modes_.hills(), atlas_, budget_));
      queues.insert(queues.end(), {std::move(screened.downhill), std::move(screened.highest)});
    }
    return queues;
  }

  // The same of starts around the known hills, and among them.
  absl::StatusOr<Queues> LikeliestNearby(uint64_t count) {
    const std::vector<Hill> separate = Separate(modes_.hills());
    Queues queues;
    if (!calls_.nearby || !Uses(Mechanism::kNeighbourhoods)) return queues;
    for (size_t among = 0; among < std::min<size_t>(separate.size(), 2); ++among) {
      const auto draw = among > 0 ? StartsAmong : StartsNear;
      FOAM_ASSIGN_OR_RETURN(
          const Sample seen,
          Look(draw(separate, std::min(Share(count, thrift_ / 2), Left() / 8), atlas_, rng_)));
      const Sample met = seen.NonZero();
      FOAM_ASSIGN_OR_RETURN(
          Screened screened,
          Screen(met, separate.size() < kManyHills ? modes_.hills() : separate, atlas_, budget_));
      among_.all += among * seen.size();
      among_.not_zero += among * met.size();
      among_.explained += among * screened.explained;
      queues.insert(queues.end(), {std::move(screened.downhill), std::move(screened.flattest),
                                   std::move(screened.deepest), std::move(screened.highest)});
    }
    return queues;
  }

  // Returns how many modes are new.
  absl::StatusOr<size_t> Round(uint64_t count, std::vector<Peak> by_compass, size_t found_last) {
    FOAM_ASSIGN_OR_RETURN(const std::vector<Sample> kinds, DrawStarts(count, found_last > 0));
    FOAM_ASSIGN_OR_RETURN(const Queues anywhere, Likeliest(kinds, count));
    FOAM_ASSIGN_OR_RETURN(const Queues nearby, LikeliestNearby(count));
    ++rounds_;
    // On a long, curved ridge, the heaviest places may still lie far below the top.
    std::vector<Peak> by_bfgs;
    const std::vector<Hill>& hills = modes_.hills();
    for (const Peak& peak : modes_.peaks()) {
      if (!peak.IsIsolated() && by_bfgs.size() < 8) by_bfgs.push_back(peak);
    }
    // Compass search does better at edges and on ripples. BFGS mostly keeps to its own hill, which
    // matters where the starts are sparse.
    const auto add = [&](Peak start, double chance_of_bfgs) {
      const bool sparse = budget_.dim() > kFewDimensions;
      (sparse && rng_.Uniform() < chance_of_bfgs ? by_bfgs : by_compass)
          .push_back(std::move(start));
    };
    const size_t wave = std::min(128 * count / (calls_.starts + 1),
                                 modes_.Affords(std::min(Share(2 * count, thrift_), Left()))) +
                        2;
    const size_t more = std::min(3 * found_last, modes_.Affords(Left() / 4));
    for (const auto& [queue, i] : InTurn(anywhere, wave / 2 + more))
      add(Modes::StartAt(*queue, i, rng_), 0.25);
    for (const auto& [queue, i] : InTurn(nearby, wave))
      add(StartBeside(*queue, i, hills, atlas_), 0.75);
    // One clean top leaves less to expect, which only a long run makes worth the calls.
    const bool has_top = !hills.empty() && hills[0].isolated && Separate(hills).size() == 1 &&
                         budget_.task().goal != kLongRun;
    const uint64_t calls = (has_top ? 3 * count / 2 : 2 * std::max(count, calls_.starts)) +
                           200 * more * (budget_.dim() + 1);
    return modes_.SearchFrom(by_compass, by_bfgs, std::min(Share(calls, thrift_), Left()));
  }

  // Of many hills, one more matters less, and the audit tells whether new ones keep coming. Among
  // Gaussians that do not underflow, any point on another hill gives it away, however far out.
  double Meetings() const {
    const auto [all, not_zero, explained] = among_;
    const std::vector<Hill> separate = Separate(modes_.hills());
    if (has_bounds_ || budget_.dim() <= kFewDimensions || separate.size() < 2 ||
        separate.size() == kManyHills || 2 * explained > all)
      return INFINITY;
    // Where most values underflow, a hill half as wide as the others shows over that much less.
    const double log_shown =
        2 * not_zero < all ? -static_cast<double>(budget_.dim()) * std::numbers::ln2 : 0;
    return static_cast<double>(not_zero) *
           std::exp(std::min(LogShareOfAnother(separate), log_shown));
  }

  const Atlas& atlas_;
  SearchCalls calls_;
  Budget& budget_;
  uint64_t start_ = budget_.used();  // Of the time since which a mode has been known.
  uint64_t end_ = start_ + calls_.while_empty;
  Rng rng_ = budget_.NewRng();
  Sobol sobol_{budget_.dim()};
  uint64_t scramble_ = rng_.Below(1 << 30);
  Modes modes_{atlas_, SeedPeaks(budget_.task(), atlas_), budget_};
  // Each call takes time in proportion to the dimension, and tells ever less.
  double thrift_ = std::min(16 / static_cast<double>(budget_.dim()), 1.0);
  int rounds_ = 0;
  int64_t bounds_ = 0;
  bool has_bounds_ = false;
  Sample bounded_, spare_;
  struct {
    uint64_t all = 0, not_zero = 0, explained = 0;
  } among_;  // The starts among the hills.
  Pool pool_;
};

}  // namespace

std::vector<Peak> SeedPeaks(const BuildTask& task, const Atlas& atlas) {
  std::vector<Peak> peaks;
  for (const Seed& seed : task.seeds) {
    if (!seed.basis) continue;
    const Laplace laplace{seed.centre, *seed.basis, seed.log_height, seed.log_mass - atlas.log_unit,
                          seed.is_top};
    peaks.emplace_back(atlas.PeakAt(laplace)).laplace = std::make_shared<Laplace>(laplace);
  }
  return peaks;
}

absl::StatusOr<Pool> SearchModes(const Atlas& atlas, SearchCalls calls, Budget& budget) {
  return Multistart(atlas, calls, budget).Run();
}

}  // namespace foam
