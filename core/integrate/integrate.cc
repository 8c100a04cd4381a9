#include "core/integrate/integrate.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/base/text.h"
#include "core/foam/given/order.h"
#include "core/integrate/estimator.h"
#include "core/integrate/means.h"
#include "core/space/region.h"

namespace foam {
namespace {

constexpr uint64_t kFirstRound = 2048;
constexpr double kLuck = 0.9;  // How much lower than that an error may still be believed.

class Integration {
 public:
  Integration(const Foam& foam, const IntegrateOptions& options, const Control& control,
              const std::function<void(const Estimate&)>& on_estimate)
      : foam_(foam), options_(options), control_(control), on_estimate_(on_estimate) {
    const bool has_tolerance = options.rel_error || options.abs_error;
    budget_ = options.max_calls.value_or(has_tolerance ? 10 * kDefaultIntegrationCalls
                                                       : kDefaultIntegrationCalls);
    stops_early_ = has_tolerance || !options.max_calls;
    if (!has_tolerance) options_.rel_error = kDefaultRelError;
    if (options.observables != nullptr && !options.observables->empty())
      observer_ = std::make_unique<Observer>(foam, *options.observables);
  }

  absl::StatusOr<Estimate> Run() {
    constexpr uint64_t kMostCoordinates = 1 << 22;
    if (foam_.region() != nullptr) {
      if (const auto all =
              foam_.region()->Lattice(std::min(budget_, kMostCoordinates / foam_.dim())))
        return Sum(*all);
    }
    std::vector<MeanAudit> audits;
    uint64_t search_calls = 0;
    if (observer_) {
      FOAM_ASSIGN_OR_RETURN(audits, AuditMeans(foam_, options_, control_));
      for (const MeanAudit& audit : audits) {
        search_calls += audit.calls;
        if (options_.max_calls) budget_ -= audit.reserved;
      }
    }
    FOAM_RETURN_IF_ERROR(Measure());
    for (size_t m = 0; m < audits.size(); ++m) audits[m].ApplyTo(estimate_, m);
    WarnOfHeavyMeans();
    estimate_.calls += search_calls;
    estimate_.search_calls = search_calls;
    return estimate_;
  }

  uint64_t Source() const {
    const std::array<uint32_t, 4> bits = Random(0).Bits(UINT64_MAX, 0);
    return uint64_t{bits[0]} << 32 | bits[1];
  }

 private:
  absl::Status Measure() {
    // Independent trials serve where the budget or the need is too small to visit every channel.
    const uint64_t fewest = FewestStratifiedCalls(foam_, observer_ != nullptr);
    const bool too_few = budget_ < 2 * fewest;
    const bool may_try = stops_early_ && !observer_ && options_.min_calls == 0;
    if (too_few || (may_try && PlainCallsNeeded() < static_cast<double>(fewest) / 2)) {
      const uint64_t calls = too_few ? budget_ : fewest;
      FOAM_RETURN_IF_ERROR(
          Refine(*MakePlainEstimator(foam_, Random(0), observer_.get()), kFirstRound, calls));
      if (too_few || estimate_.converged) return absl::OkStatus();
    }
    // With fewer, so few of the rare points matter that their scatter can be far too low.
    uint64_t first = 2 * std::max(kFirstRound, fewest);
    // An observer keeps the shares of the first round, which are the better the larger that is.
    if (observer_ && !(options_.rel_error >= kRoughError && !foam_.integrand()->cost()))
      first = std::max(first, stops_early_ ? std::min(8 * kFirstRound, budget_ / 4) : budget_ / 4);
    return Refine(*MakeStratifiedEstimator(foam_, Random(1), observer_.get()), first,
                  budget_ - estimate_.calls);
  }

  Philox Random(uint64_t stage) const {
    return {foam_.definition().seed, Purpose::kIntegrate, 2 * options_.seed + stage};
  }

  absl::StatusOr<Estimate> Sum(const Points& points) const {
    FOAM_ASSIGN_OR_RETURN(const Evidence sum, SumExactly(foam_, points, observer_.get(), control_));
    return Estimate{.integral = IntegralFrom(foam_, sum.mean, sum.error),
                    .calls = sum.trials,
                    .converged = true,
                    .warnings = Doubts(foam_, sum),
                    .observed = observer_ ? observer_->Result(1, 1, sum, 0) : Observed(),
                    .mean_weight = sum.mean_absolute};
  }

  bool AreObservablesSettled() const {
    if (!observer_ || (!options_.max_calls && estimate_.calls >= kDefaultIntegrationCalls / 3 * 2))
      return true;
    return estimate_.observed.AreWithin(Tolerance(options_, estimate_.integral));
  }

  void WarnOfHeavyMeans() {
    if (!observer_) return;
    if (const auto warning = HeavyMeans(estimate_.observed, *options_.observables))
      estimate_.warnings.push_back(*warning);
  }

  bool IsGoodEnough(const Integral& integral) const {
    return (options_.rel_error && integral.relative_error <= *options_.rel_error) ||
           (options_.abs_error && integral.error <= *options_.abs_error);
  }

  bool IsHopeless() const {
    // The calls grow with a power of the error, between that of Sobol and of independent points.
    // The first errors are mostly room for rare weights, and fall faster.
    constexpr double kUsualPower = 1.6, kEarly = 1.0 / 32;
    if (!options_.patience || estimate_.converged) return false;
    const auto calls = static_cast<double>(estimate_.calls);
    const auto patience = static_cast<double>(*options_.patience);
    const double short_by =
        std::min(estimate_.integral.relative_error / options_.rel_error.value_or(0),
                 estimate_.integral.error / options_.abs_error.value_or(0));
    return !(calls * (std::pow(short_by, calls < kEarly * patience ? 1 : kUsualPower) - 1) <
             patience);
  }

  // Whether the error is all but that of mass which no number of calls will meet.
  bool IsStuck(const Evidence& measured) const {
    constexpr double kEndless = 1e15, kSlight = 0.1;
    return stops_early_ && !observer_ && estimate_.calls >= options_.min_calls &&
           measured.error <
               kSlight * foam_.cells().report.unmet.ErrorAfter(kEndless) * measured.mean_absolute;
  }

  // One high weight may be a sliver, met by luck. A few more rounds tell that from a heavy tail.
  bool WantsAnotherLook() {
    const auto is_dominated = [](const Warnings& warnings) {
      return std::ranges::count(warnings, "dominant-weights", &Warning::code) > 0;
    };
    return is_dominated(estimate_.warnings) && !is_dominated(foam_.cells().report.warnings) &&
           looks_left_-- > 0;
  }

  // By the build's estimates, to within a factor of two.
  double PlainCallsNeeded() const {
    const double primary = foam_.sampler().primary_integral();
    double variance = 0;
    for (const Channel& c : foam_.sampler().channels())
      variance += c.primary / primary * c.spread * c.spread;
    double calls = 2 * kFirstRound;
    const double mean = foam_.figures().integral / primary;
    while (calls < 1e12 &&
           !IsGoodEnough(IntegralFrom(foam_, mean, std::sqrt(variance / calls) + 2 / calls))) {
      calls *= 2;
    }
    return calls;
  }

  // Doubles the calls until the tolerance is met or `most` are used.
  absl::Status Refine(Estimator& estimator, uint64_t first, uint64_t most) {
    const uint64_t calls_before = estimate_.calls;
    Evidence previous;
    for (uint64_t calls = first;; calls *= 2) {
      const bool last = calls > most / 3 * 2;
      FOAM_RETURN_IF_ERROR(estimator.Extend(last ? most : calls, last, control_));
      const Evidence measured = estimator.Result();
      Evidence evidence = measured;
      // The guard against a lucky small error: it must be the second in a row, and it may not fall
      // faster than Sobol points can make it.
      const double growth =
          static_cast<double>(previous.trials) / static_cast<double>(measured.trials);
      evidence.error = std::max(measured.error, kLuck * previous.error * std::pow(growth, 1.5));
      evidence.error = WholeError(foam_, evidence);
      estimate_ = {.integral = IntegralFrom(foam_, evidence.mean, evidence.error),
                   .calls = calls_before + evidence.trials,
                   .warnings = Doubts(foam_, evidence),
                   .mean_weight = evidence.mean_absolute,
                   .pareto_k = evidence.pareto_k};
      const bool confirmed =
          previous.trials > 0 && previous.trials < measured.trials && estimator.HasMeasuredError();
      estimate_.converged =
          (confirmed || last) && evidence.mean_absolute > 0 && IsGoodEnough(estimate_.integral);
      const bool ends = last || (confirmed && (IsHopeless() || IsStuck(measured)));
      if (ends || (estimate_.converged && stops_early_ && estimate_.calls >= options_.min_calls &&
                   !WantsAnotherLook())) {
        if (observer_) {
          const double unmet =
              foam_.cells().report.unmet.ErrorAfter(static_cast<double>(evidence.trials));
          estimate_.observed =
              observer_->Result(estimator.replicates(), estimator.divisor(), evidence, unmet);
        }
        if (ends || AreObservablesSettled()) {
          estimate_.deviations = estimator.Deviations();
          for (double& part : estimate_.deviations) part = part == 0 ? 0 : part / evidence.error;
          return absl::OkStatus();
        }
        estimate_.observed = {};
      }
      if (on_estimate_) on_estimate_(estimate_);
      previous = measured;
    }
  }

  const Foam& foam_;
  IntegrateOptions options_;
  const Control& control_;
  const std::function<void(const Estimate&)>& on_estimate_;
  uint64_t budget_;
  bool stops_early_;
  int looks_left_ = 3;
  std::unique_ptr<Observer> observer_;
  Estimate estimate_;
};

}  // namespace

absl::Status Validate(const IntegrateOptions& options) {
  if (!(options.rel_error.value_or(0) >= 0)) return Invalid("--rel-error must not be negative");
  if (!(options.abs_error.value_or(0) >= 0)) return Invalid("--abs-error must not be negative");
  if (options.max_calls.value_or(2) < 2) return Invalid("--max-calls must be at least 2");
  return options.observables != nullptr ? Validate(*options.observables) : absl::OkStatus();
}

double Tolerance(const IntegrateOptions& options, const Integral& integral) {
  return std::max(options.rel_error.value_or(0),
                  options.abs_error.value_or(0) / std::abs(integral.value));
}

std::optional<Warning> HeavyMeans(const Observed& observed, const Observables& observables) {
  std::vector<std::string> labels;
  for (size_t m = 0; m < observed.means.size(); ++m) {
    if (observed.means[m].has_heavy_tail) labels.push_back(observables.means[m].label);
  }
  if (labels.empty()) return std::nullopt;
  return Warning{kHeavyMean,
                 fmt::format("the largest values of {} fall off so slowly that the error is a "
                             "guess, and the mean may be infinite",
                             List(labels))};
}

absl::StatusOr<Estimate> Integrate(const Foam& foam, const IntegrateOptions& options,
                                   const Control& control,
                                   const std::function<void(const Estimate&)>& on_estimate) {
  FOAM_RETURN_IF_ERROR(Validate(options));
  FOAM_RETURN_IF_ERROR(CheckNoneGiven(foam.definition()));
  std::atomic<uint64_t> spared = 0;
  Control counting = control;
  counting.spared = foam.definition().SparesCalls() ? &spared : nullptr;
  Integration integration(foam, options, counting, on_estimate);
  FOAM_ASSIGN_OR_RETURN(Estimate estimate, integration.Run());
  estimate.calls -= estimate.spared = std::min<uint64_t>(spared, estimate.calls);
  estimate.source = integration.Source();
  return estimate;
}

}  // namespace foam
