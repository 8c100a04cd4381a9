#include "core/integrate/means.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/integrate/afresh.h"
#include "core/integrate/product.h"

namespace foam {
namespace {

constexpr uint64_t kAuditCalls = 16384, kTrialCalls = 4096;
constexpr uint64_t kFewestCalls = 1000;  // With fewer, neither an audit nor a build can be trusted.

// The fault is in what was asked for, and not in the workers or the request.
bool IsVerdict(const absl::Status& error) {
  return absl::IsInvalidArgument(error) || absl::IsFailedPrecondition(error);
}

class Auditor {
 public:
  Auditor(const Foam& foam, const Observable& mean, const IntegrateOptions& options,
          const Control& control, uint64_t allowed)
      : foam_(foam), mean_(mean), options_(options), control_(control), allowed_(allowed) {
    audit_.log_unit = foam.units().LogTimes(foam.sampler().primary_integral());
  }

  absl::StatusOr<MeanAudit> Run() && {
    if (allowed_ < kFewestCalls) {
      Warn({{"few-calls",
             "the calls were too few to search for where it has its weight; raise "
             "--max-calls"}});
      return audit_;
    }
    // A rough mean of a costly density is not worth a whole audit.
    const bool is_brief = options_.rel_error >= kRoughError && !foam_.integrand()->cost();
    const uint64_t first = std::min((kAuditCalls + kTrialCalls) / (is_brief ? 4 : 1), allowed_);
    const absl::StatusOr<Warnings> doubts = Audit(first);
    if (!doubts.ok() && !IsVerdict(doubts.status())) return doubts.status();
    audit_.reserved = first;
    if (doubts.ok() && doubts->empty()) return audit_;
    if (allowed_ - first < kAuditCalls) {
      Warn(doubts.ok() ? *doubts : Warnings{{"dominant-weights", MessageOf(doubts.status())}});
      return audit_;
    }
    const absl::Status status = Adapt(allowed_ - first);
    if (!status.ok() && !IsVerdict(status)) return status;
    // A build is refused where the product is zero everywhere, or has no integral.
    audit_.diverges |= !status.ok() && (!doubts.ok() || audit_.log_size > -INFINITY);
    audit_.reserved = std::max(first, audit_.calls);
    return audit_;
  }

 private:
  std::shared_ptr<const Integrand> Weighted(bool as_log) const {
    return Product(
        mean_.function, foam_.integrand(), audit_.log_unit, as_log,
        options_.observables->read_density ? std::optional(foam_.width()) : std::nullopt);
  }

  void Warn(const Warnings& warnings) {
    for (const auto& [code, message] : warnings)
      audit_.warnings.push_back(
          {code, fmt::format("for the mean of {}: {}", mean_.label, message)});
  }

  absl::StatusOr<Warnings> Audit(uint64_t calls) {
    const uint64_t trials = calls * kTrialCalls / (kAuditCalls + kTrialCalls);
    Definition definition = foam_.definition();
    definition.max_calls = calls - trials;
    audit_.calls = calls;
    FOAM_ASSIGN_OR_RETURN(const Foam fork, foam_.Fork(definition, Weighted(true),
                                                      {.control = control_, .for_events = false}));
    FOAM_ASSIGN_OR_RETURN(const Estimate trial,
                          Integrate(fork, {.max_calls = trials, .seed = ~options_.seed}, control_));
    audit_.calls = fork.cells().report.calls + trial.calls;
    audit_.unmet = fork.cells().report.unmet;
    audit_.log_size = trial.integral.log_value;
    return NewDoubts(foam_, trial.warnings);
  }

  absl::Status Adapt(uint64_t calls) {
    Definition definition = foam_.definition();
    definition.policy.is_signed = true;
    definition.seed = ~definition.seed;  // So that its error is independent of the integral's.
    FOAM_ASSIGN_OR_RETURN(const Foam own,
                          BuildAfresh(definition, Weighted(true), control_, calls / 2));
    audit_.calls += own.cells().report.calls;
    audit_.diverges =
        std::ranges::count(own.cells().report.warnings, "divergent", &Warning::code) > 0;
    if (audit_.diverges) return absl::OkStatus();
    Cells cells = own.cells();
    cells.report.other_density = true;  // It has signs.
    const Foam with_signs(own.definition(), Weighted(false), std::make_shared<Cells>(cells));
    const double size = own.units().Times(own.figures().integral);
    FOAM_ASSIGN_OR_RETURN(
        const Estimate estimate,
        Integrate(with_signs,
                  {.abs_error = options_.rel_error.value_or(kDefaultRelError) * size,
                   .max_calls = std::min(calls / 2, kDefaultIntegrationCalls),
                   .seed = options_.seed},
                  control_));
    audit_.calls += estimate.calls;
    audit_.adapted = estimate.integral;
    Warn(NewDoubts(foam_, estimate.warnings));
    return absl::OkStatus();
  }

  const Foam& foam_;
  const Observable& mean_;
  const IntegrateOptions& options_;
  const Control& control_;
  uint64_t allowed_;
  MeanAudit audit_;
};

}  // namespace

void MeanAudit::ApplyTo(Estimate& estimate, size_t which) const {
  Mean& mean = estimate.observed.means[which];
  const Integral& whole = estimate.integral;
  estimate.warnings.insert(estimate.warnings.end(), warnings.begin(), warnings.end());
  mean.has_heavy_tail |= diverges;
  const double unit = std::exp(log_unit - whole.log_value);
  if (!std::isfinite(unit)) return;
  if (!adapted) {
    const double missed = unmet.ErrorAfter(static_cast<double>(estimate.calls));
    mean.error = std::hypot(mean.error, missed * std::exp(log_size) * unit);
    return;
  }
  mean.value = adapted->value * std::copysign(unit, whole.value);
  mean.error = std::hypot(adapted->error * unit, mean.value * whole.relative_error);
  mean.has_heavy_tail = false;
  // It has only the integral in common with the other means.
  for (size_t r = 0; r < mean.deviations.size(); ++r) {
    const double part = r < estimate.deviations.size() ? estimate.deviations[r] : 0;
    mean.deviations[r] = -mean.value * part * whole.relative_error;
  }
}

absl::StatusOr<std::vector<MeanAudit>> AuditMeans(const Foam& foam, const IntegrateOptions& options,
                                                  const Control& control) {
  const std::vector<Observable>& means = options.observables->means;
  std::vector<MeanAudit> audits;
  if (means.empty()) return audits;
  uint64_t left = options.max_calls.value_or(UINT64_MAX) / 2, for_auto = 0;
  // A classic foam cannot be audited, so an auto foam stands in for it.
  std::optional<Foam> audited;
  if (foam.definition().method == Method::kClassic) {
    left = left / 2 < kFewestCalls ? 0 : left;
    if (left > 0) {
      FOAM_ASSIGN_OR_RETURN(audited,
                            BuildAfresh(foam.definition(), foam.integrand(), control, left / 2));
      left -= for_auto = audited->cells().report.calls;
    }
  }
  for (size_t m = 0; m < means.size(); ++m) {
    FOAM_ASSIGN_OR_RETURN(
        audits.emplace_back(),
        Auditor(audited ? *audited : foam, means[m], options, control, left / (means.size() - m))
            .Run());
    left -= audits.back().reserved;
  }
  audits[0].calls += for_auto;
  audits[0].reserved += for_auto;
  return audits;
}

}  // namespace foam
