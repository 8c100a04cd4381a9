#include "core/integrate/at_once.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"

namespace foam {
namespace {

// One build that may be enough.
struct Rung {
  uint64_t calls;
  bool with_whole_search;  // Then the calls are those after the search.
  bool rough;              // As in Shortcuts.
};

class Ladder {
 public:
  Ladder(const Definition& definition, const std::shared_ptr<const Integrand>& integrand,
         const IntegrateOptions& options, const ObservablesFor& observables_for,
         const BuildOptions& build)
      : definition_(definition),
        integrand_(integrand),
        options_(options),
        observables_for_(observables_for),
        build_(build) {
    build_.for_events = false;
  }

  absl::StatusOr<AtOnce> Climb() {
    for (const Rung rung : Rungs()) {
      FOAM_ASSIGN_OR_RETURN(std::optional<AtOnce> done, Try(rung));
      if (done) return *std::move(done);
    }
    Definition whole = definition_;
    if (options_.max_calls) {
      const uint64_t usual = whole.method == Method::kAuto ? kDefaultMaxCalls : UINT64_MAX;
      whole.max_calls = std::min(whole.max_calls.value_or(usual), Left() / 2);
    }
    FOAM_ASSIGN_OR_RETURN(const Foam foam, Foam::Build(whole, integrand_, build_));
    used_ += foam.cells().report.calls;
    return Finish(foam);
  }

 private:
  std::vector<Rung> Rungs() const {
    const bool has_goal = options_.rel_error || options_.abs_error || !options_.max_calls;
    // Under a tight cap, one build makes the best use of the calls.
    if (definition_.max_calls || definition_.method != Method::kAuto || !has_goal ||
        Left() < 5 * kDefaultMaxCalls)
      return {};
    const uint64_t first = 2500 * std::clamp<uint64_t>(definition_.variables.size(), 2, 12);
    std::vector<Rung> rungs = {{2 * first, true, true}, {kDefaultMaxCalls / 6, true, false}};
    std::vector<Interval> box;
    for (const Variable& variable : definition_.variables) {
      const double margin = 1e-4 * std::min(variable.high - variable.low, 1.0);
      box.push_back({variable.low + margin, variable.high - margin});
    }
    // Bounds can cover a pole only on a face.
    if (box.size() <= kFewDimensions &&
        LogBounds(*integrand_, box).value_or(Interval()).high < INFINITY)
      rungs.insert(rungs.begin(), {first, false, true});
    return rungs;
  }

  uint64_t Left() const { return options_.max_calls ? *options_.max_calls - used_ : UINT64_MAX; }

  // A fault may be that of so small a build, so only the last one's counts.
  absl::StatusOr<std::optional<AtOnce>> Try(Rung rung) {
    Definition definition = definition_;
    BuildOptions build = build_;
    build.shortcuts = {.rough = rung.rough,
                       .tree_only = definition.variables.size() <= kFewDimensions};
    (rung.with_whole_search ? build.shortcuts.learning_calls : definition.max_calls) = rung.calls;
    absl::StatusOr<Foam> foam = Foam::Build(definition, integrand_, build);
    if (!foam.ok() && (rung.with_whole_search || !absl::IsInvalidArgument(foam.status())))
      return foam.status();
    used_ += foam.ok() ? foam->cells().report.calls : rung.calls;
    if (!foam.ok()) return std::nullopt;
    // A mean or a row of a scan that needs a foam of its own must not inherit this rung's cap.
    foam = Foam(definition_, integrand_, foam->shared_cells());
    const BuildReport& report = foam->cells().report;
    if (!report.warnings.empty() || report.has_loose_end ||
        (!rung.with_whole_search && report.search != Search::kExhaustive))
      return std::nullopt;

    FOAM_ASSIGN_OR_RETURN(std::optional<Estimate> estimate, IfWorthwhile(*foam, rung));
    if (!estimate) return std::nullopt;
    if (observables_for_ || options_.observables != nullptr) return Finish(*foam);
    estimate->calls = used_;
    return AtOnce{*foam, *std::move(estimate)};
  }

  // The integral, unless its first rounds show that a better build would give it sooner.
  absl::StatusOr<std::optional<Estimate>> IfWorthwhile(const Foam& foam, Rung rung) {
    // A build's call takes about 2 µs beside the density's own time.
    const double dearer = std::clamp(2e-6 / integrand_->cost().value_or(1e-6), 1.0, 40.0);
    const double worth = std::min(
        {5 * static_cast<double>(rung.calls) * dearer, 5e6, static_cast<double>(Left()) / 8});
    const double rel_error = options_.rel_error.value_or(options_.abs_error ? 0 : kDefaultRelError);
    const absl::StatusOr<Estimate> estimate =
        Integrate(foam,
                  {.rel_error = rel_error,
                   .abs_error = options_.abs_error,
                   .max_calls = static_cast<uint64_t>(2 * worth),
                   .seed = options_.seed ^ used_,
                   .patience = static_cast<uint64_t>(worth)},
                  build_.control);
    if (absl::IsFailedPrecondition(estimate.status())) return std::nullopt;
    FOAM_RETURN_IF_ERROR(estimate.status());
    used_ += estimate->calls;
    if (!estimate->converged || !estimate->warnings.empty()) return std::nullopt;
    return *estimate;
  }

  absl::StatusOr<AtOnce> Finish(const Foam& foam) {
    IntegrateOptions options = options_;
    FOAM_ASSIGN_OR_RETURN(const Observables observables,
                          observables_for_ ? observables_for_(foam) : Observables());
    if (observables_for_) options.observables = &observables;
    if (options.max_calls) options.max_calls = Left();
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
};

}  // namespace

absl::StatusOr<AtOnce> BuildAndIntegrate(const Definition& definition,
                                         const std::shared_ptr<const Integrand>& integrand,
                                         const IntegrateOptions& options,
                                         const ObservablesFor& observables_for,
                                         const BuildOptions& build) {
  FOAM_RETURN_IF_ERROR(Validate(definition));
  if (options.max_calls.value_or(4) < 4) return Invalid("--max-calls must be at least 4");
  return Ladder(definition, integrand, options, observables_for, build).Climb();
}

}  // namespace foam
