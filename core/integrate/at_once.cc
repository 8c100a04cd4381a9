#include "core/integrate/at_once.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/cells/build_task.h"

namespace foam {
namespace {

class Once {
 public:
  Once(const Definition& definition, const std::shared_ptr<const Integrand>& integrand,
       const IntegrateOptions& options, const ObservablesFor& observables_for,
       const BuildOptions& build)
      : definition_(definition),
        integrand_(integrand),
        options_(options),
        observables_for_(observables_for),
        build_(build) {
    build_.for_events = false;
  }

  absl::StatusOr<AtOnce> Run() {
    const bool has_goal = options_.rel_error || options_.abs_error || !options_.max_calls;
    Definition definition = definition_;
    // Under a tight cap, one long build makes the best use of the calls.
    if (!definition.max_calls && definition.method == Method::kAuto && has_goal &&
        Left() >= 5 * kDefaultMaxCalls) {
      FOAM_ASSIGN_OR_RETURN(const std::optional<Foam> small, IfBoundsSuffice());
      if (small) return Finish(*small);
      build_.for_integral = {std::max(options_.rel_error.value_or(kDefaultRelError), 1e-12),
                             std::bind_front(&Once::TryOut, this)};
    } else if (options_.max_calls) {
      const uint64_t usual = definition.method == Method::kAuto ? kDefaultMaxCalls : UINT64_MAX;
      definition.max_calls = std::min(definition.max_calls.value_or(usual), Left() / 2);
    }
    FOAM_ASSIGN_OR_RETURN(const Foam foam, Foam::Build(definition, integrand_, build_));
    used_ += foam.cells().report.calls;
    return Finish(foam);
  }

 private:
  uint64_t Left() const { return options_.max_calls ? *options_.max_calls - used_ : UINT64_MAX; }

  // In few dimensions, a formula's bounds mostly show that a short search has missed nothing. They
  // can cover a pole only on a face.
  absl::StatusOr<std::optional<Foam>> IfBoundsSuffice() {
    std::vector<Interval> box;
    for (const Variable& variable : definition_.variables) {
      const double margin = 1e-4 * std::min(variable.high - variable.low, 1.0);
      box.push_back({variable.low + margin, variable.high - margin});
    }
    if (box.size() > kFewDimensions ||
        !(LogBounds(*integrand_, box).value_or(Interval()).high < INFINITY))
      return std::nullopt;
    Definition definition = definition_;
    const uint64_t calls = 2500 * std::max<uint64_t>(box.size(), 2);
    definition.max_calls = calls;
    BuildOptions build = build_;
    build.for_integral.emplace();
    const absl::StatusOr<Foam> built = Foam::Build(definition, integrand_, build);
    // A fault may be that of so small a build.
    if (!built.ok() && !absl::IsInvalidArgument(built.status())) return built.status();
    used_ += built.ok() ? built->cells().report.calls : calls;
    if (!built.ok() || built->cells().report.search != Search::kExhaustive) return std::nullopt;
    // A mean or a row of a scan that needs a foam of its own must not inherit this cap.
    const Foam foam(definition_, integrand_, built->shared_cells());
    FOAM_ASSIGN_OR_RETURN(const bool suffices, TryOut(foam, calls));
    return suffices ? std::optional(foam) : std::nullopt;
  }

  // Integrates, unless the first rounds show that a better proposal would give the result sooner.
  absl::StatusOr<bool> TryOut(const Foam& foam, uint64_t fit_calls) {
    if (!foam.cells().report.warnings.empty()) return false;
    // A build's call takes about 2 µs beside the density's own time.
    const double dearer = std::clamp(2e-6 / integrand_->cost().value_or(1e-6), 1.0, 40.0);
    // In many dimensions the next proposal is a network.
    if (foam.dim() > 12) fit_calls = std::max(fit_calls, kDefaultMaxCalls / 5);
    const double worth = std::min(
        {5 * static_cast<double>(fit_calls) * dearer, 5e6, static_cast<double>(Left()) / 8});
    const double rel_error = options_.rel_error.value_or(options_.abs_error ? 0 : kDefaultRelError);
    // In many dimensions these cost little against a formula's build, and steady the error.
    constexpr uint64_t kSlightCalls = 30'000;
    const bool is_slight = foam.dim() > 12 && integrand_->cost().value_or(1) < 1e-5;
    const absl::StatusOr<Estimate> estimate =
        Integrate(foam,
                  {.rel_error = rel_error,
                   .abs_error = options_.abs_error,
                   .max_calls = static_cast<uint64_t>(4 * worth),
                   .seed = options_.seed ^ used_,
                   .min_calls = is_slight ? kSlightCalls : 0,
                   .patience = static_cast<uint64_t>(worth)},
                  build_.control);
    if (absl::IsFailedPrecondition(estimate.status())) return false;
    FOAM_RETURN_IF_ERROR(estimate.status());
    used_ += estimate->calls;
    if (estimate->converged && estimate->warnings.empty()) estimate_ = *estimate;
    return estimate_.has_value();
  }

  absl::StatusOr<AtOnce> Finish(const Foam& foam) {
    if (estimate_ && !observables_for_ && options_.observables == nullptr) {
      estimate_->calls = used_;
      return AtOnce{foam, *std::move(estimate_)};
    }
    IntegrateOptions options = options_;
    FOAM_ASSIGN_OR_RETURN(const Observables observables,
                          observables_for_ ? observables_for_(foam) : Observables());
    if (observables_for_) options.observables = &observables;
    if (options.max_calls) options.max_calls = Left();
    // More calls would only refine the part that it has.
    const bool lacks_most = foam.cells().report.unmet.share > 0.5;
    if (lacks_most && !options.max_calls) options.max_calls = kDefaultMaxCalls;
    FOAM_ASSIGN_OR_RETURN(Estimate estimate, Integrate(foam, options, build_.control));
    estimate.calls += used_;
    return AtOnce{foam, std::move(estimate)};
  }

  const Definition& definition_;
  const std::shared_ptr<const Integrand>& integrand_;
  const IntegrateOptions& options_;
  const ObservablesFor& observables_for_;
  BuildOptions build_;
  uint64_t used_ = 0;
  std::optional<Estimate> estimate_;  // From the foam that sufficed.
};

}  // namespace

absl::StatusOr<AtOnce> BuildAndIntegrate(const Definition& definition,
                                         const std::shared_ptr<const Integrand>& integrand,
                                         const IntegrateOptions& options,
                                         const ObservablesFor& observables_for,
                                         const BuildOptions& build) {
  FOAM_RETURN_IF_ERROR(Validate(definition));
  if (options.max_calls.value_or(4) < 4) return Invalid("--max-calls must be at least 4");
  return Once(definition, integrand, options, observables_for, build).Run();
}

}  // namespace foam
