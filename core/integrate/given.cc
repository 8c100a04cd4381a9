#include "core/integrate/given.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/foam/given/conditional.h"
#include "core/observe/observer.h"
#include "core/random/sobol.h"
#include "core/stats/heavy_tail.h"

namespace foam {
namespace {

constexpr uint32_t kFirstPoints = 32;  // In each replicate.

// Randomised quasi-Monte Carlo in one slice.
class Row {
 public:
  Row(const Foam& foam, std::vector<double> values, uint64_t number, const Observables* observables)
      : foam_(foam), values_(std::move(values)), number_(number) {
    if (observables != nullptr) observer_.emplace(foam, *observables);
  }

  uint32_t points() const { return points_; }  // In each replicate.

  absl::Status Add(uint32_t count, const Sobol& sobol, const Philox& random, Control control) {
    const bool is_remote = foam_.density().is_remote() || (observer_ && observer_->has_remote());
    const uint32_t most = is_remote ? 2048 : 64;
    const size_t given = values_.size();
    std::atomic<uint64_t> spared = 0;
    if (foam_.definition().SparesCalls()) control.spared = &spared;
    for (const uint32_t end = points_ + count; points_ < end; points_ += std::min(most, count)) {
      const size_t each = std::min(most, count), n = each * kReplicates;
      Points drawn(foam_.dim() - given + 1, n), values(given, n);
      Points user(observer_ ? observer_->width() : foam_.variables(), n);
      for (size_t r = 0; r < kReplicates; ++r)
        sobol.Fill(random, number_ * kReplicates + r, points_, each, drawn, r * each);
      for (size_t k = 0; k < given; ++k) std::fill_n(values[k], n, values_[k]);
      Points unit = values.Beside(drawn.From(1));
      std::vector<double> weights(Padded(n)), log_scales(Padded(n));
      FOAM_RETURN_IF_ERROR(foam_.conditional()->Weigh(values, drawn[0], unit, control, user,
                                                      weights.data(), log_scales.data(), true));
      log_scale_ = log_scales[0];
      for (size_t i = 0; i < n; ++i) sums_[i / each] += weights[i];
      tally_.AddTrials({weights.data(), n}, 1);
      if (!observer_) continue;
      std::vector<Observer::Stretch> stretches;
      for (uint32_t r = 0; r < kReplicates; ++r) stretches.push_back({r, std::min(most, count)});
      Observer::Notes notes;
      FOAM_RETURN_IF_ERROR(observer_->Look(user, weights.data(), stretches, control, notes));
      observer_->Add(notes);
    }
    spared_ += spared;
    return absl::OkStatus();
  }

  // Of the mean weight. It leaves room for a jump that every replicate has stepped over alike.
  Evidence Weighed() const {
    constexpr double kUnseen = 2;
    Evidence evidence = EvidenceOf(tally_.weights);
    const auto trials = static_cast<double>(evidence.trials);
    double squares = 0;
    for (const double sum : sums_) squares += std::pow(sum / points_ - evidence.mean, 2);
    const double scatter = std::sqrt(squares / (kReplicates * (kReplicates - 1))) *
                           StudentFactor(1.0 / (kReplicates - 1));
    const HeavyTail tail = HeavyTail::Of(tally_);
    evidence.pareto_k = tail.ParetoK();
    evidence.error =
        std::hypot(scatter, kUnseen * evidence.largest / trials, tail.Unmet() / trials);
    return evidence;
  }

  Estimate Result(const IntegrateOptions& options) const {
    const Evidence evidence = Weighed();
    Estimate estimate{
        .integral = IntegralFrom(log_scale_, evidence.mean, WholeError(foam_, evidence)),
        .calls = evidence.trials - spared_,
        .spared = spared_,
        .pareto_k = evidence.pareto_k};
    if (observer_) {
      const double unmet =
          foam_.cells().report.unmet.ErrorAfter(static_cast<double>(evidence.trials));
      estimate.observed = observer_->Result(kReplicates, points_, evidence, unmet, log_scale_);
    }
    // Zeros are believed only after many.
    constexpr uint64_t kForZero = 1 << 15;
    estimate.converged = evidence.mean_absolute == 0
                             ? evidence.trials >= kForZero
                             : estimate.integral.relative_error <= options.rel_error.value_or(-1) ||
                                   estimate.integral.error <= options.abs_error.value_or(-1);
    return estimate;
  }

 private:
  const Foam& foam_;
  std::vector<double> values_;
  uint64_t number_;
  uint32_t points_ = 0;
  uint64_t spared_ = 0;
  double sums_[kReplicates] = {};
  double log_scale_ = 0;
  Tally tally_;
  std::optional<Observer> observer_;
};

std::optional<Warning> DoubtOf(const Evidence& evidence, const std::string& row) {
  if (evidence.mean_absolute == 0) {
    return Warning{"all-zero", fmt::format("at {}, the density is zero at all {} points that were "
                                           "tried",
                                           row, evidence.trials)};
  }
  if (!IsDominated(evidence)) return std::nullopt;
  return Warning{"dominant-weights",
                 fmt::format("at {}, one trial carries {:.3g}% of the sum, so the error may be too "
                             "small; build a foam for a narrower range around it",
                             row, 100 * evidence.largest_share)};
}

}  // namespace

absl::StatusOr<RowEstimates> IntegrateGiven(const Foam& foam, const Points& values,
                                            const IntegrateOptions& asked, const Control& control) {
  const Conditional* const conditional = foam.conditional();
  if (conditional == nullptr) return Invalid("the foam has no given variables; see --given");
  const size_t count = values.size();
  if (count == 0 || count > kMostRowsToIntegrate)
    return Invalid("give 1 to {} rows to integrate, not {}", kMostRowsToIntegrate, count);
  FOAM_RETURN_IF_ERROR(conditional->Check(values, 0));
  FOAM_RETURN_IF_ERROR(Validate(asked));
  if (const Observables* each = asked.observables;
      each != nullptr &&
      (each->cells() + each->means.size() * (each->means.size() + 2 * kReplicates)) * count >
          kMostCells)
    return Invalid("over all rows, there can be at most {} bins and covariances", kMostCells);
  IntegrateOptions options = asked;
  const bool has_tolerance = asked.rel_error || asked.abs_error;
  if (!has_tolerance) options.rel_error = count == 1 ? kDefaultRelError : 1e-3;
  const uint64_t calls =
      asked.max_calls.value_or((has_tolerance || count > 1 ? 10 : 1) * kDefaultIntegrationCalls);
  const auto most = static_cast<uint32_t>(std::min<uint64_t>(calls / count / kReplicates, 1 << 30));
  if (most < kFirstPoints)
    return Invalid("--max-calls must be at least {} for each row", kReplicates * kFirstPoints);

  const Sobol sobol(foam.dim() - values.dim() + 1);
  const Philox random(foam.definition().seed, Purpose::kIntegrate, 2 * options.seed);
  RowEstimates result{std::vector<Estimate>(count), foam.cells().report.warnings};
  std::vector<Evidence> evidence(count);
  const bool uses_all = asked.max_calls && !has_tolerance;
  FOAM_RETURN_IF_ERROR(control.ForEach(count, [&](size_t i) -> absl::Status {
    Row row(foam, values.Get(i), i, options.observables);
    const auto is_done = [&] {
      const Estimate estimate = row.Result(options);
      const bool is_late =
          !asked.max_calls && estimate.calls * count >= kDefaultIntegrationCalls / 2;
      return estimate.converged && !uses_all &&
             (is_late || estimate.observed.AreWithin(Tolerance(options, estimate.integral)));
    };
    FOAM_RETURN_IF_ERROR(row.Add(kFirstPoints, sobol, random, control));
    // Against a lucky small error, the first round cannot end it.
    while (2 * row.points() <= most && (row.points() == kFirstPoints || !is_done()))
      FOAM_RETURN_IF_ERROR(row.Add(row.points(), sobol, random, control));
    result.rows[i] = row.Result(options);
    evidence[i] = row.Weighed();
    return absl::OkStatus();
  }));
  for (size_t i = 0; i < count; ++i) {
    std::optional<Warning> doubt = DoubtOf(evidence[i], conditional->Describe(values, i, 0));
    if (!doubt && options.observables != nullptr)
      doubt = HeavyMeans(result.rows[i].observed, *options.observables);
    if (doubt && std::ranges::count(result.warnings, doubt->code, &Warning::code) == 0)
      result.warnings.push_back(*doubt);
  }
  return result;
}

}  // namespace foam
