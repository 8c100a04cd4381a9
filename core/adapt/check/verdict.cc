#include "core/adapt/check/verdict.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/mixture/walkers.h"

namespace foam {
namespace {

constexpr char kBarelyFound[] = "barely-found";
constexpr char kFewCallsCode[] = "few-calls";
constexpr char kShortSearch[] = "short-search";

// Shares of the integral that earn a warning.
constexpr double kMissedShare = 1e-3;
constexpr double kSingularShare = 1e-4;
constexpr double kDivergentShare = 1e-6;  // In each decade.

// For printing with two digits.
double Percent(double share) { return std::min(100 * share, 99.0); }

Warning Missed(const Findings& findings, const Domain& domain) {
  const auto heaviest = std::ranges::max_element(findings.peaks, {}, &Peak::LogMass);
  if (heaviest != findings.peaks.end() &&
      (findings.points.size() == 0 ||
       heaviest->LogMass() > findings.log_mass + std::log(kMissedShare))) {
    return {
        "missed-peak",
        fmt::format("the cells do not cover the peak at {}, so events and integrals may lack it; "
                    "let them adapt further, with `foam fork OLD NEW --max-calls N`",
                    domain.DescribeUnit(heaviest->x))};
  }
  const uint32_t worst = HighestFirst(findings.points.LogMasses(), 1)[0];
  return {"missed-mass",
          fmt::format(
              "about {:.2g}% of the integral, or more, lies where trials seldom go, as near {}; "
              "events and integrals may lack it; build with a larger --max-calls",
              Percent(findings.missed.share), domain.DescribeUnit(findings.points.x.Get(worst)))};
}

// Whether the bulk of the mass lies far higher than any peak that was climbed.
bool EludedTheClimbs(const Sample& population, std::span<const Peak> peaks) {
  // On an infinite range, the cube's own Jacobian lifts the bulk a little for each axis.
  const double log_far_higher =
      10 + static_cast<double>(population.x.dim() > 16 ? population.x.dim() : 0);
  // In more dimensions still, it is the fit of a map that finishes the climb.
  return !peaks.empty() && population.size() > 0 && population.x.dim() <= kMostToLearnFromWalks &&
         population.MeanHeight() > std::ranges::max(peaks, {}, &Peak::log_f).log_f + log_far_higher;
}

}  // namespace

bool IsShortSearch(const Warning& warning) { return warning.code == kShortSearch; }

bool DoubtsTheSearch(const Warning& warning) {
  return warning.code == kBarelyFound || warning.code == kFewCallsCode || IsShortSearch(warning);
}

// With three scouts to be expected on a peak, 95% of searches meet it.
Warning ShortSearch(const Pool& pool) {
  return {kShortSearch,
          fmt::format(
              "--max-calls cut the search short, so a peak or pole may be missing if it "
              "stands out in under about {:.2g}% of the ranges, or lies far out on an infinite one",
              std::min(300 / static_cast<double>(pool.starts), 99.0))};
}

Warnings DoubtsOf(const Pool& pool, const BuildTask& task) {
  constexpr uint64_t kFewCalls = 1000;
  constexpr uint64_t kFewScouts = 5;
  if (task.max_calls < kFewCalls) {
    return {{kFewCallsCode,
             fmt::format("a search of {} calls cannot explore a density; raise --max-calls",
                         task.max_calls)}};
  }
  if (!task.hints.empty()) return {};
  if (pool.meetings < kFewScouts) {
    return {{kBarelyFound,
             "the density has separate peaks, and too few scouting points lay among them to rule "
             "out another as narrow; name each with --hint, or give the density as a formula"}};
  }
  if (pool.may_be_rare) {
    return {{kBarelyFound,
             "the mass lies at a cut, and in so many dimensions other such regions may have been "
             "missed; name each with --hint, or give the density as a formula"}};
  }
  if (pool.starts_not_zero >= kFewScouts || !task.seeds.empty()) return {};
  return {
      {kBarelyFound,
       fmt::format("the density was not zero at only {} of {} scouting points, so other regions as "
                   "small may have been missed; name each with --hint, or narrow the ranges",
                   pool.starts_not_zero, pool.starts)}};
}

void Report(const Findings& findings, std::span<const Peak> peaks,
            std::span<const Singularity> singularities, const Domain& domain, double tolerable,
            BuildReport& report) {
  constexpr double kNever = 1e30;
  report.search = findings.search;
  report.has_loose_end = findings.has_loose_end;
  report.unmet = findings.Allowance();
  const auto badness = [&](const Singularity& s) {
    const double share = s.ShareOf(findings.log_mass);
    return std::pair(s.diverges && share > kDivergentShare, share);
  };
  const auto worst = std::ranges::max_element(singularities, {}, badness);
  const auto [diverges, share] =
      worst == singularities.end() ? std::pair(false, 0.0) : badness(*worst);
  // A singular peak has been blunted, so the mass does lie higher.
  if (!diverges && share <= kSingularShare && EludedTheClimbs(findings.population, peaks)) {
    report.warnings.push_back(
        {kBarelyFound,
         "no climb reached the mass, and random walks found it only late, so other regions as "
         "small may have been missed; name each with --hint, or narrow the ranges"});
  }
  if (findings.search == Search::kExhaustive) std::erase_if(report.warnings, DoubtsTheSearch);

  if (diverges) {
    report.warnings.push_back(Divergent(worst->where));
  } else if (share > kSingularShare) {
    report.warnings.push_back(
        {"singular",
         fmt::format(
             "about {:.2g}% of the integral lies closer to {} than numbers can resolve, and "
             "is missing from the result; remove that end or singularity with a change of variable",
             Percent(share), worst->where)});
  } else if (findings.missed.share > tolerable) {
    report.warnings.push_back(Missed(findings, domain));
  } else if (findings.more_peaks) {
    report.warnings.push_back(
        {"missed-peak",
         fmt::format("the density has more peaks than the {} that were found, so events and "
                     "integrals may lack some; build with a larger --max-calls",
                     peaks.size())});
  }
  // Walkers would have met more than this in a neck, so then it does end.
  constexpr double kMostInNeck = 2e-4;
  const double never_met = std::max(share, std::min(findings.past_necks, kMostInNeck));
  if (never_met > report.unmet.share && never_met > 1e-7) report.unmet = {never_met, kNever};
}

}  // namespace foam
