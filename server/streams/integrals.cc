#include "server/streams/integrals.h"

#include "core/base/status.h"
#include "core/formula/limits.h"
#include "core/integrate/at_once.h"
#include "core/integrate/given.h"
#include "core/snapshot/messages.h"
#include "server/catalog/binding.h"
#include "server/densities/spec.h"
#include "server/streams/given_rows.h"
#include "server/streams/observables.h"
#include "server/workers/served_density.h"

namespace foam::server {
namespace {

// One request, on a thread of its own.
class Job {
 public:
  Job(Runtime& runtime, v1::IntegrateRequest request, std::shared_ptr<Activity> activity,
      bool is_remote)
      : runtime_(runtime),
        request_(std::move(request)),
        activity_(std::move(activity)),
        is_remote_(is_remote || asks_) {}

  static OpenFeed<v1::Estimate> Start(const std::shared_ptr<Job>& job,
                                      std::function<absl::StatusOr<v1::Estimate>(Job&)> work) {
    job->runtime_.pools.Post(job->is_remote_ ? Pools::Lane::kRemote : Pools::Lane::kIntegrate,
                             [job, work = std::move(work)] {
                               absl::StatusOr<v1::Estimate> result = work(*job);
                               if (!result.ok()) result = job->activity_->Explain(result.status());
                               job->mailbox_->Close(std::move(result));
                             });
    return job->mailbox_;
  }

  Control control() const {
    return runtime_.pools.ControlFor(activity_->stopped(),
                                     is_remote_ ? Pools::Lane::kRemote : Pools::Lane::kWork);
  }

  IntegrateOptions options() const { return OptionsOf(request_); }

  absl::StatusOr<Observables> ObservablesFor(const Foam& foam, const DensityMaker& make) {
    return ObservablesOf(request_, foam, make,
                         [this](v1::Question question) { return Ask(std::move(question)); });
  }

  void Report(const Estimate& estimate) {
    if (!asks_) mailbox_->Post(ToMessage(estimate));
  }

  // Runs the scan, if there is one. Its rows' warnings are repeated at the top.
  absl::StatusOr<v1::Estimate> Finish(const Foam& foam, const DensityMaker& make, Estimate estimate,
                                      const Observables& observables) {
    std::vector<ScanRow> rows;
    if (!request_.scan().empty()) {
      FOAM_ASSIGN_OR_RETURN(
          rows, Scan(
                    foam, ScanPointsOf(request_), make, options(),
                    [&](const Foam& fork) { return ObservablesFor(fork, make); }, control()));
    }
    for (const ScanRow& row : rows) {
      for (const auto& [code, message] : row.estimate.warnings) {
        if (std::ranges::count(estimate.warnings, code, &Warning::code) == 0)
          estimate.warnings.push_back(
              {code, fmt::format("at {}: {}", TextOf(row.params), message)});
      }
    }
    runtime_.meters.Warned(estimate.warnings);
    v1::Estimate message = ToMessage(estimate, observables);
    for (const ScanRow& row : rows) *message.add_scan() = ToMessage(row, observables);
    return message;
  }

  bool has_given() const { return request_.has_given(); }

  absl::StatusOr<v1::Estimate> IntegrateRows(const FoamInUse& use,
                                             const IntegrateOptions& options) {
    if (!request_.scan().empty()) return Invalid("--scan cannot go with given values; use a fork");
    FOAM_ASSIGN_OR_RETURN(const Points values, ValuesOf(request_.given(), *use.foam));
    FOAM_ASSIGN_OR_RETURN(RowEstimates done, IntegrateGiven(*use.foam, values, options, control()));
    v1::Estimate message;
    message.set_converged(std::ranges::all_of(done.rows, &Estimate::converged));
    for (const Estimate& row : done.rows) {
      *message.add_rows() = ToMessage(row, *options.observables);
      message.set_calls(message.calls() + row.calls);
    }
    use.named->density_calls += message.calls();
    use.named->AddCautions(*use.foam, done.warnings);
    runtime_.meters.Warned(done.warnings);
    AddWarnings(done.warnings, message.mutable_warnings());
    return message;
  }

  // So that a mistake in the last value does not show only at the end.
  absl::Status CheckScan(const Definition& definition, const DensityMaker& make) const {
    for (const v1::ScanAxis& axis : request_.scan()) {
      for (const std::string& value : axis.values()) {
        FOAM_RETURN_IF_ERROR(activity_->status());
        FOAM_ASSIGN_OR_RETURN(const Definition other,
                              WithParams(definition, {{axis.param(), value}}));
        FOAM_RETURN_IF_ERROR(make(other).status());
      }
    }
    return absl::OkStatus();
  }

 private:
  absl::StatusOr<std::string> Ask(v1::Question question) {
    const std::lock_guard lock(asking_);  // The mailbox keeps only one message.
    v1::Estimate message;
    *message.mutable_question() = std::move(question);
    return runtime_.questions.Ask(
        [&](const std::string& ticket) {
          message.mutable_question()->set_ticket(ticket);
          mailbox_->Post(std::move(message));
        },
        activity_->stopped());
  }

  Runtime& runtime_;
  v1::IntegrateRequest request_;
  std::shared_ptr<Activity> activity_;
  bool asks_ = AsksCaller(request_);
  bool is_remote_;  // It waits for workers, or for its caller.
  std::mutex asking_;
  std::shared_ptr<Mailbox<v1::Estimate>> mailbox_ = std::make_shared<Mailbox<v1::Estimate>>(
      [activity = activity_] { activity->Stop(absl::CancelledError("cancelled")); });
};

}  // namespace

OpenFeed<v1::Estimate> Integrate(const Catalog& catalog, const Densities& densities,
                                 Runtime& runtime, const v1::IntegrateRequest& request) {
  FOAM_RETURN_IF_ERROR(CheckRequest(runtime.limits, request));
  FOAM_ASSIGN_OR_RETURN(const FoamInUse use, catalog.Use(request.name(), request.uid()));
  FOAM_RETURN_IF_ERROR(ExpectWorker(*use.foam->integrand(), request.name()));
  return Job::Start(
      std::make_shared<Job>(runtime, request, use.activity, use.foam->density().is_remote()),
      [use, make = MakerFor(densities, *use.named)](Job& job) -> absl::StatusOr<v1::Estimate> {
        const Foam& foam = *use.foam;
        FOAM_ASSIGN_OR_RETURN(const Observables observables, job.ObservablesFor(foam, make));
        IntegrateOptions options = job.options();
        options.observables = &observables;
        if (job.has_given()) return job.IntegrateRows(use, options);
        FOAM_RETURN_IF_ERROR(job.CheckScan(foam.definition(), make));
        FOAM_ASSIGN_OR_RETURN(Estimate estimate,
                              foam::Integrate(foam, options, job.control(),
                                              [&](const Estimate& so_far) { job.Report(so_far); }));
        use.named->density_calls += estimate.calls;
        use.named->AddCautions(foam, estimate.warnings);
        return job.Finish(foam, make, std::move(estimate), observables);
      });
}

absl::StatusOr<v1::ReplyResponse> Reply(Runtime& runtime, const v1::ReplyRequest& request) {
  FOAM_RETURN_IF_ERROR(runtime.questions.Reply(request.ticket(), request.values()));
  return v1::ReplyResponse();
}

OpenFeed<v1::Estimate> IntegrateDensity(const Densities& densities, Runtime& runtime,
                                        const v1::IntegrateDensityRequest& request) {
  const v1::IntegrateRequest& how = request.integrate();
  FOAM_RETURN_IF_ERROR(CheckRequest(runtime.limits, how));
  FOAM_ASSIGN_OR_RETURN(Definition definition,
                        Resolve(runtime.limits, *densities.registry(), request.spec()));
  if (!how.name().empty() || !definition.shared_rng.empty())
    return Invalid("a density with no foam takes no name and no shared generator");
  if (!definition.given.empty() || how.has_given())
    return Invalid("--given needs a foam; create one, and integrate that");
  if (definition.goal) return Invalid("an integral takes its tolerance, and no goal");
  if (!request.spec().has_max_calls()) definition.max_calls.reset();
  FOAM_RETURN_IF_ERROR(runtime.limits.Check(&Limits::memory, BytesToBuild(definition)));
  const DensityMaker make = [&densities,
                             version = densities.VersionOf(definition.integrand.id).value_or("")](
                                const Definition& other) { return densities.Make(other, version); };
  FOAM_ASSIGN_OR_RETURN(const auto density, make(definition));
  FOAM_RETURN_IF_ERROR(ExpectWorker(*density, definition.integrand.id));
  FOAM_ASSIGN_OR_RETURN(const auto activity, runtime.Start(Activity::Kind::kStream, ""));
  const bool observes = how.means_size() + how.histograms_size() > 0;
  // Observables may use a parameter too.
  FOAM_ASSIGN_OR_RETURN(
      const auto unused,
      observes ? std::vector<std::string>()
               : UnusedInputs(definition.integrand, definition.variables, definition.init));
  return Job::Start(
      std::make_shared<Job>(runtime, how, activity, density->remote_batch().has_value()),
      [=, definition = std::move(definition)](Job& job) -> absl::StatusOr<v1::Estimate> {
        FOAM_RETURN_IF_ERROR(job.CheckScan(definition, make));
        FOAM_ASSIGN_OR_RETURN(const auto rng,
                              definition.IsSequential()
                                  ? KnownRngs().Seed(definition.rng, definition.seed)
                                  : nullptr);
        Observables observables;
        const ObservablesFor observables_for =
            [&](const Foam& foam) -> absl::StatusOr<Observables> {
          FOAM_ASSIGN_OR_RETURN(observables, job.ObservablesFor(foam, make));
          return observables;
        };
        FOAM_ASSIGN_OR_RETURN(AtOnce done,
                              BuildAndIntegrate(definition, density, job.options(),
                                                observes ? observables_for : nullptr,
                                                {.control = job.control(), .rng = rng.get()}));
        for (const std::string& name : unused)
          done.estimate.warnings.push_back(
              UnusedInput(name, definition.integrand.tables.contains(name)));
        return job.Finish(done.foam, make, std::move(done.estimate), observables);
      });
}

}  // namespace foam::server
