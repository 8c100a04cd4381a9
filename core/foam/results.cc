#include "core/foam/results.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "core/stats/heavy_tail.h"

namespace foam {
namespace {

constexpr uint64_t kFewestTrials = 1000;  // Fewer say too little to contradict a build.
constexpr double kOverweightLimit = 0.001;
constexpr double kLargeError = 0.05;
// The room for rare weights, as a sum of squared deviations. The chance that trials which should
// have held enough of them to be five errors off held none is then 5e-5.
constexpr double kUnseenSquares = 4;

}  // namespace

// One trial far above the ceiling outweighs the error bar or much of the sum: the tail of the
// weights has not been sampled, so the error cannot be trusted. Nor can it if such trials leave
// hundreds worth no more than one event: an envelope that poor can lose mass unseen.
bool IsDominated(const Evidence& e) {
  if (e.mean_absolute == 0) return false;
  const bool sets_the_error =
      e.largest_share * e.mean_absolute > 0.7 * e.error && e.largest_share > 1e-4;
  // On a longer run, the error is mostly the allowance for what the audit found.
  constexpr double kLongRun = 1e7, kMostTrialsPerEvent = 300;
  const bool is_poor = std::min(static_cast<double>(e.trials), kLongRun) * e.error * e.error >
                       kMostTrialsPerEvent * e.mean_absolute * e.mean_absolute;
  return (e.largest > 20 && (sets_the_error || is_poor)) ||
         (e.trials >= kFewestTrials &&
          (e.largest_share > 0.05 || e.error > kLargeError * e.mean_absolute));
}

Integral IntegralFrom(const Foam& foam, double mean_weight, double error) {
  const double primary = foam.sampler().primary_integral();
  const Scale units = foam.units();
  return {.value = units.Times(primary * mean_weight),
          .error = units.Times(primary * error),
          .log_value = units.LogTimes(primary * mean_weight),
          .relative_error = error == 0 ? 0 : error / std::abs(mean_weight)};
}

Integral IntegralFrom(double log_unit, double mean_weight, double error) {
  const double log_value = std::log(std::abs(mean_weight)) + log_unit;
  return {.value = std::copysign(std::exp(log_value), mean_weight),
          .error = std::exp(std::log(error) + log_unit),
          .log_value = log_value,
          .relative_error = error == 0 ? 0 : error / std::abs(mean_weight)};
}

Integral IntegralFrom(const Foam& foam, const Tally& tally) {
  Evidence evidence = EvidenceOf(tally.weights);
  if (foam.definition().method == Method::kClassic)
    return IntegralFrom(foam, tally.weights.mean, tally.weights.ErrorOfMean());
  evidence.error = CautiousError(tally);
  return IntegralFrom(foam, tally.weights.mean, WholeError(foam, evidence));
}

double CautiousError(const Tally& tally) {
  if (tally.weights.count == 0) return 0;
  return std::hypot(CautiousError(tally.weights),
                    HeavyTail::Of(tally).Unmet() / static_cast<double>(tally.weights.count));
}

double CautiousError(const WeightTally& tally) {
  if (tally.count == 0) return 0;
  const double unit = std::max(std::abs(tally.mean), 1.0);
  return std::sqrt(tally.squared_deviations + kUnseenSquares * unit * unit) /
         static_cast<double>(tally.count);
}

bool AreTooFew(const WeightTally& tally) {
  constexpr uint64_t kPlenty = 1'000'000;  // Equal weights would never be enough.
  return tally.count < kPlenty && CautiousError(tally) > 1.1 * tally.ErrorOfMean();
}

bool AreTooFew(const Foam& foam, const WeightTally& tally) {
  return tally.count < kFewestTrials ||
         (foam.definition().method == Method::kAuto && AreTooFew(tally));
}

double WholeError(const Foam& foam, const Evidence& evidence) {
  if (evidence.trials == 0) return evidence.error;
  const double unmet = foam.cells().report.unmet.ErrorAfter(static_cast<double>(evidence.trials));
  return std::hypot(evidence.error, unmet * evidence.mean_absolute);
}

Evidence EvidenceOf(const WeightTally& tally) {
  if (tally.absolute_sum == 0) return {.trials = tally.count};
  return {.trials = tally.count,
          .mean = tally.mean,
          .error = tally.ErrorOfMean(),
          .mean_absolute = tally.absolute_sum / static_cast<double>(tally.count),
          .largest = tally.Largest(),
          .largest_share = tally.Largest() / tally.absolute_sum};
}

Warnings Doubts(const Foam& foam, const Evidence& evidence) {
  const BuildReport& report = foam.cells().report;
  Warnings warnings = report.warnings;
  if (IsDominated(evidence) &&
      std::ranges::count(warnings, "dominant-weights", &Warning::code) == 0) {
    warnings.push_back(
        {"dominant-weights",
         fmt::format(
             "a few weights dominate (the largest is {:.3g}, and one trial carries {:.3g}% of the "
             "sum), so the error may be too small; build with more calls or with --hint",
             evidence.largest, 100 * evidence.largest_share)});
  }
  if (evidence.trials < kFewestTrials) return warnings;
  if (evidence.mean_absolute == 0) {
    warnings.push_back(
        {"all-zero", "every trial had weight 0: the foam does not find this density's mass"});
  } else if (!report.other_density) {
    const double expected = foam.figures().integral / foam.sampler().primary_integral();
    // Cells chosen for their samples give a biased estimate, which only a gross gap can contradict.
    const double slack = report.estimate_error
                             ? 6 * *report.estimate_error / foam.sampler().primary_integral() +
                                   2e-3 * evidence.mean_absolute
                             : 0.25 * evidence.mean_absolute;
    const double unseen =
        20 * std::max(evidence.largest, 1.0) / static_cast<double>(evidence.trials);
    if (std::abs(evidence.mean - expected) > 6 * evidence.error + slack + unseen) {
      warnings.push_back(
          {"disagreement",
           fmt::format(
               "the trials give an integral {:.4g} times the build's estimate, so the build "
               "misjudged part of the density; build with more calls or with --hint",
               evidence.mean / expected)});
    }
  }
  return warnings;
}

Warnings Doubts(const Foam& foam, const WeightTally& tally, bool used_for_rejection) {
  // Trials at given values are no sample of one integral.
  const bool is_given = foam.conditional() != nullptr;
  Warnings warnings = is_given ? foam.cells().report.warnings : Doubts(foam, EvidenceOf(tally));
  if (used_for_rejection && tally.OverweightShare() > kOverweightLimit) {
    warnings.push_back(
        {"overweight",
         fmt::format("{:.3g}% of the weight lies above the ceiling; {}, or raise --max-weight",
                     100 * tally.OverweightShare(),
                     is_given ? "the rows whose events have weights over 1 are served badly, and "
                                "count for too much; build a foam for a narrower range around them"
                              : "use the weight column or --unit-weights")});
  }
  return warnings;
}

}  // namespace foam
