#include "server/streams/runs.h"

#include "core/base/status.h"
#include "core/integrate/run.h"
#include "server/catalog/admission.h"
#include "server/catalog/binding.h"
#include "server/streams/event_request.h"
#include "server/streams/observables.h"
#include "server/workers/served_density.h"

namespace foam::server {
namespace {

// One batch at a time, when the reader asks for it.
class RunFeed final : public Feed<v1::RunUpdate>, public std::enable_shared_from_this<RunFeed> {
 public:
  RunFeed(Catalog& catalog, Runtime& runtime, FoamInUse use, Foam foam, Selection columns,
          const v1::GenerateRequest& request)
      : catalog_(catalog),
        runtime_(runtime),
        use_(std::move(use)),
        run_(std::move(foam), request.has_stream() ? request.stream() : FreshSeed(),
             std::move(columns)),
        delete_if_cancelled_(request.delete_if_cancelled()) {}

  void Next(Receiver receiver) override {
    if (done_) return receiver(std::nullopt);
    runtime_.pools.Post(
        is_remote_ ? Pools::Lane::kRemote : Pools::Lane::kIntegrate,
        [self = shared_from_this(), receiver = std::move(receiver)] {
          Item item = self->Make();
          receiver(item.ok() ? std::move(item) : self->use_.activity->Explain(item.status()));
        });
  }

  void Cancel() override {
    use_.activity->Stop(absl::CancelledError("cancelled"));
    if (!delete_if_cancelled_ || done_) return;
    v1::DeleteFoamRequest request;
    request.set_name(use_.named->name);
    request.set_uid(use_.named->uid);
    runtime_.pools.Post(Pools::Lane::kControl, [&catalog = catalog_, request] {
      DeleteFoam(catalog, request).IgnoreError();
    });
  }

 private:
  Item Make() {
    FOAM_RETURN_IF_ERROR(use_.activity->status());
    const Control control = runtime_.pools.ControlFor(
        use_.activity->stopped(), is_remote_ ? Pools::Lane::kRemote : Pools::Lane::kWork);
    NamedFoam& named = *use_.named;
    FOAM_ASSIGN_OR_RETURN(const std::optional<Batch> batch, run_.Next(control));
    FOAM_ASSIGN_OR_RETURN(Estimate estimate, batch ? run_.SoFar() : run_.Finish(control));
    named.density_calls += estimate.calls - std::exchange(counted_, estimate.calls);
    v1::RunUpdate update;
    if (batch) {
      *update.mutable_batch() = ToMessage(*batch);
      named.events_sent += batch->size();
      named.trials_sent += batch->tally.weights.count;
    } else {
      named.AddCautions(*use_.foam, estimate.warnings);
      runtime_.meters.Warned(estimate.warnings);
      done_ = true;
    }
    *update.mutable_estimate() = ToMessage(estimate);
    update.set_ess(run_.ess());
    update.set_fraction(run_.fraction());
    return update;
  }

  Catalog& catalog_;
  Runtime& runtime_;
  FoamInUse use_;
  Run run_;
  bool delete_if_cancelled_;
  bool is_remote_ = use_.foam->density().is_remote();
  uint64_t counted_ = use_.foam->cells().report.calls;
  std::atomic<bool> done_ = false;
};

}  // namespace

OpenFeed<v1::RunUpdate> Generate(Catalog& catalog, const Densities& densities, Runtime& runtime,
                                 const v1::GenerateRequest& request) {
  FOAM_ASSIGN_OR_RETURN(FoamInUse use, catalog.Use(request.name(), request.uid()));
  if (!use.foam->definition().goal) return Invalid("'{}' was created with no goal", request.name());
  FOAM_RETURN_IF_ERROR(ExpectWorker(*use.foam->integrand(), request.name()));
  v1::StreamEventsRequest asked;
  *asked.mutable_columns() = request.columns();
  FOAM_ASSIGN_OR_RETURN(Selection columns, SelectionOf(runtime.limits, asked, *use.foam,
                                                       MakerFor(densities, *use.named)));
  std::unique_lock lock(use.named->mutex);
  const v1::StoredDefinition stored = use.named->definition;
  lock.unlock();
  std::shared_ptr<const Integrand> density = use.foam->integrand();
  if (stored.checkpoint()) density = densities.WithJournal(std::move(density), stored);
  Foam foam(use.foam->definition(), std::move(density), use.foam->shared_cells());
  return std::make_shared<RunFeed>(catalog, runtime, std::move(use), std::move(foam),
                                   std::move(columns), request);
}

}  // namespace foam::server
