#include "core/adapt/find/survey.h"

#include <algorithm>
#include <cmath>
#include <functional>

#include "core/adapt/find/hunt.h"
#include "core/adapt/find/nearby/neighbours.h"
#include "core/adapt/find/nearby/pursuit.h"
#include "core/adapt/find/needles.h"
#include "core/adapt/find/scouts.h"
#include "core/adapt/search/paths.h"

namespace foam {
namespace {

constexpr size_t kMostKept = 1 << 15;     // Of the scouts; the highest hold nearly all their mass.
constexpr uint64_t kFewScouts = 1 << 13;  // Of more, the lower half is never looked at.
constexpr uint64_t kMostAtOnce = 1 << 18;
constexpr size_t kFirstWave = 4;  // Of each kind of scout.
constexpr size_t kLeastWave = 64;
constexpr size_t kTriesPerStray = 64;

Sample Highest(const Sample& points, size_t most) {
  return points.Pick(HighestFirst(points.log_f, most));
}

class Surveyor {
 public:
  Surveyor(const Atlas& atlas, SurveyCalls calls, Budget& budget)
      : atlas_(atlas),
        calls_(calls),
        budget_(budget),
        dice_(budget.NewDice()),
        range_(atlas, SeedPeaks(budget.task(), atlas)) {}

  absl::StatusOr<Survey> Run() {
    FOAM_ASSIGN_OR_RETURN(std::vector<Peak> starts, NamedStarts());
    FOAM_RETURN_IF_ERROR(Scout(!starts.empty() || !range_.peaks().empty()));
    for (const Sample& kind : kinds_)
      AddStarts(kind, std::min(kFirstWave, Affordable(calls_.usual) / 8 + 1), starts);
    FOAM_RETURN_IF_ERROR(range_
                             .ClimbFrom(std::move(starts),
                                        std::min(2 * calls_.usual, Until(calls_.while_empty)) / 2,
                                        budget_)
                             .status());

    size_t found = 0, total = 0;
    for (uint64_t end = Spent() + calls_.usual / 2;; end = calls_.while_finding) {
      const size_t wave = std::min(std::max(kLeastWave, 3 * total), Affordable(Until(end)));
      if (wave < kFirstWave || range_.peaks().size() == Range::kMostPeaks) break;
      FOAM_ASSIGN_OR_RETURN(starts, NextStarts(wave, total == 0, end));
      FOAM_ASSIGN_OR_RETURN(
          found, range_.ClimbFrom(std::move(starts), Until(end + calls_.usual / 4), budget_));
      if (found == 0) {
        FOAM_RETURN_IF_ERROR(range_.Settle(Usual(calls_.while_finding) / 2, budget_));
        FOAM_ASSIGN_OR_RETURN(found, pursuit_.RaiseLight(Usual(calls_.while_finding)));
      }
      total += found;
      if (found == 0) break;
    }
    if (found > 0) {
      survey_.spare = AnyScouts(kLeastWave * kLeastWave);
    } else if (has_bounds_) {
      FOAM_ASSIGN_OR_RETURN(survey_.spare,
                            HuntForMore(range_, Bounds(), Until(calls_.while_finding), budget_));
    }
    FOAM_RETURN_IF_ERROR(pursuit_.ReachTop(Usual(calls_.while_empty)));
    FOAM_RETURN_IF_ERROR(pursuit_.RaiseLight(Usual(calls_.while_empty)).status());
    if (calls_.nearby) FOAM_RETURN_IF_ERROR(SeekNeighbours());
    survey_.known = Highest(kinds_[0], std::min<size_t>(calls_.usual / 16 + 1000, kMostKept));
    survey_.witnesses = survey_.known;
    survey_.peaks = range_.peaks();
    // Far out, where it holds nothing, even a funnel's mouth looks endless.
    if (!survey_.peaks.empty() && survey_.peaks[0].endless) {
      return Invalid(
          "the density does not fall off along a slanted line that runs to infinity, so its "
          "integral is probably divergent; give the variables finite ranges");
    }
    return std::move(survey_);
  }

 private:
  uint64_t Spent() const { return budget_.used() - start_; }
  uint64_t Until(uint64_t end) const {
    end = std::min(end, calls_.while_empty);
    return std::min(end - std::min(end, Spent()), budget_.left());
  }
  uint64_t Usual(uint64_t end) const { return std::min(calls_.usual, Until(end)); }
  size_t Affordable(uint64_t calls) const { return Range::Climbs(calls, budget_.dim()); }
  // A short survey leaves the rest to the audit's hunt.
  int64_t Bounds() const {
    return std::min(BoundsFor(budget_), static_cast<int64_t>(2 * calls_.usual));
  }

  absl::StatusOr<Sample> Look(Points x) {
    x.Resize(std::min<size_t>(x.size(), Until(calls_.while_empty)));
    return budget_.Evaluate(Call::kLenient, std::move(x));
  }

  // It goes on for as long as it finds any. Where there are several, more are likely, and in
  // many dimensions one round of scouts can pass them by.
  absl::Status SeekNeighbours() {
    const uint64_t end = std::max(calls_.while_finding, Spent() + calls_.among_peaks);
    const bool sparse = budget_.dim() > kFewDimensions;
    Sample leads = sparse ? Leads() : Sample();
    Scouted among;
    size_t apart = CountApart(range_.peaks(), atlas_);
    for (int idle = 0; idle < (sparse && calls_.among_peaks > 0 && apart > 1 ? 2 : 1);) {
      const uint64_t calls = std::min(calls_.usual / 2, Until(end) / 3);
      FOAM_ASSIGN_OR_RETURN(size_t found, SeekNearby(range_, std::exchange(leads, {}), atlas_,
                                                     Affordable(calls) / 3, calls, among, budget_));
      if (sparse) {
        FOAM_ASSIGN_OR_RETURN(const size_t raised,
                              pursuit_.RaiseLight(std::min(calls, Until(calls_.while_empty))));
        found += raised;
      }
      // On a ridge, some more places pass for peaks in every round.
      const bool on_ridges =
          2 * std::ranges::count_if(range_.peaks(), &Peak::IsIsolated) < std::ssize(range_.peaks());
      const size_t before = std::exchange(apart, CountApart(range_.peaks(), atlas_));
      idle = found > 0 && (!on_ridges || apart > before) ? 0 : idle + 1;
    }
    if (sparse && !has_bounds_) survey_.meetings = Meetings(HomesOf(range_.peaks(), atlas_), among);
    return absl::OkStatus();
  }

  // Places that are high, but need not be known: the aimed scouts, and then the even ones.
  Sample Leads() const {
    constexpr size_t kMost = 512;
    Sample leads;
    for (const Sample& kind : std::span(kinds_).subspan(2)) leads.Append(Highest(kind, kMost));
    leads = Highest(leads, leads.size());
    leads.Append(kinds_[0]);
    return leads;
  }

  // The peaks of an earlier search, and around each hint the best point on every scale that adds
  // to the finer ones.
  absl::StatusOr<std::vector<Peak>> NamedStarts() {
    constexpr size_t kScales = 12;
    constexpr double kSlightGain = 1e-3;
    const auto reach = [](size_t scale) {
      return std::exp2(2 - 4 * static_cast<double>(kScales - scale));
    };
    const BuildTask& task = budget_.task();
    Points x(budget_.dim(), task.peaks.size());
    for (size_t i = 0; i < x.size(); ++i) x.Set(i, task.peaks[i]);
    const size_t each = calls_.usual / 4 / kScales / std::max<size_t>(task.hints.size(), 1) + 1;
    for (size_t cloud = 0; cloud < kScales * task.hints.size(); ++cloud)
      x.Append(ScoutsAround(task.hints[cloud / kScales], reach(cloud % kScales), each, dice_));
    FOAM_ASSIGN_OR_RETURN(const Sample seen, Look(std::move(x)));

    std::vector<Peak> starts;
    for (size_t i = 0; i < std::min(task.peaks.size(), seen.size()); ++i) {
      if (seen.log_f[i] > kLogZero) starts.push_back(Range::StartAt(seen, i, dice_));
    }
    double highest = kLogZero;
    for (size_t cloud = 0, first = task.peaks.size(); first + each <= seen.size();
         ++cloud, first += each) {
      if (cloud % kScales == 0) highest = kLogZero;
      const size_t best = first + HighestFirst(std::span(seen.log_f).subspan(first, each), 1)[0];
      if (!(seen.log_f[best] > highest + kSlightGain)) continue;
      highest = seen.log_f[best];
      starts.push_back(
          {seen.x.Get(best), std::vector(budget_.dim(), reach(cloud % kScales) / 16), highest});
    }
    return starts;
  }

  absl::Status Scout(bool has_start) {
    const size_t dim = budget_.dim();
    auto& [even, near_faces, marked, hunted, tops] = kinds_;
    FOAM_ASSIGN_OR_RETURN(marked,
                          Look(LandmarkScouts(budget_.task().landmarks, calls_.usual / 32, dice_)));
    marked = marked.NonZero();
    const uint64_t count = std::clamp<uint64_t>(calls_.usual / 2, 1, kMostAtOnce);
    do {
      const uint64_t now = std::min(count, Until(calls_.while_empty));
      FOAM_ASSIGN_OR_RETURN(even, budget_.Evaluate(Call::kStrict, EvenScouts(dim, now, dice_)));
      even.ScaleVolumes(-std::log(now));
      survey_.scouts_not_zero = even.size() - std::ranges::count(even.log_f, kLogZero);
      const double log_mass = even.LogMass();
      even = Highest(even, std::min(survey_.scouts_not_zero, std::max(HigherHalf(), kFewScouts)));
      FOAM_ASSIGN_OR_RETURN(near_faces, Look(FaceScouts(dim, count / 16, dice_)));
      near_faces = near_faces.NonZero();
      if (survey_.scouts == 0) {
        FOAM_ASSIGN_OR_RETURN(Hunted finds,
                              Hunt({{std::vector(dim, Interval{0, 1})}}, log_mass, Bounds(),
                                   std::min(count / 32, Until(calls_.while_empty)), budget_));
        hunted = std::move(finds.points);
        has_bounds_ = finds.search != Search::kPoints;
        FOAM_ASSIGN_OR_RETURN(
            tops, HuntTerms(Bounds(), std::min(count / 16, Until(calls_.while_empty)), budget_));
      }
      survey_.scouts += now;
    } while (!has_start && std::ranges::all_of(kinds_, std::logical_not(), &Sample::size) &&
             Until(calls_.while_empty) > 0);
    for (Sample* kind : {&near_faces, &marked, &hunted, &tops})
      *kind = Highest(*kind, kind->size());
    return absl::OkStatus();
  }

  void AddStarts(const Sample& points, size_t most, std::vector<Peak>& starts) {
    for (size_t i = 0; i < std::min(most, points.size()); ++i)
      starts.push_back(Range::StartAt(points, i, dice_));
  }

  uint64_t HigherHalf() const { return (survey_.scouts_not_zero + 1) / 2; }

  // From the higher half of the even scouts.
  Sample AnyScouts(size_t count) {
    std::vector<uint32_t> indices(std::min(count, kinds_[0].size()));
    for (uint32_t& index : indices) index = dice_.Below(HigherHalf());
    return kinds_[0].Pick(indices);
  }

  // The highest strays of each kind. In many dimensions the way from a far scout is uphill to any
  // peak, so some starts are taken untested.
  absl::StatusOr<std::vector<Peak>> NextStarts(size_t wave, bool first, uint64_t end) {
    std::vector<Peak> starts;
    const size_t untested = first ? wave / 2 : wave / 4;
    AddStarts(AnyScouts(untested), untested, starts);
    for (size_t kind = 0; kind < std::size(kinds_); ++kind) {
      const size_t most = (wave - untested) / (kind == 0 ? 2 : 6) + 1;
      const size_t tries = std::min(most * kTriesPerStray, Until(end) / 16);
      FOAM_ASSIGN_OR_RETURN(Sample strays, range_.Strays(Highest(kinds_[kind], tries), budget_));
      // They are spread over the ranks, since the highest all lie on one hill.
      const std::vector<double> alike(strays.size(), 1.0);
      AddStarts(strays.Pick(Resample(alike, std::min(most, strays.size()), 0)), most, starts);
    }
    return starts;
  }

  const Atlas& atlas_;
  SurveyCalls calls_;
  Budget& budget_;
  uint64_t start_ = budget_.used();
  Dice dice_;
  Range range_;
  Pursuit pursuit_{range_, atlas_, budget_};
  // Of scouts, each highest first: even, near faces, near landmarks, hunted, and the terms' tops.
  Sample kinds_[5];
  bool has_bounds_ = false;
  Survey survey_;
};

}  // namespace

absl::StatusOr<Survey> MakeSurvey(const Atlas& atlas, SurveyCalls calls, Budget& budget) {
  return Surveyor(atlas, calls, budget).Run();
}

}  // namespace foam
