#include "server/builds/build.h"

#include "core/base/status.h"
#include "core/snapshot/messages.h"
#include "core/snapshot/snapshot.h"
#include "core/snapshot/stored_cells.h"
#include "core/text/text_file.h"
#include "server/catalog/admission.h"
#include "server/catalog/binding.h"
#include "server/catalog/describe.h"
#include "server/log/log.h"

namespace foam::server {

bool Build::Plan::KeepsDensity(const Definition& definition) const {
  return source && !source_lacks_density &&
         definition.integrand == source->definition().integrand &&
         definition.policy == source->definition().policy;
}

void SetResumed(Catalog::Transaction& transaction, NamedFoam& foam, uint32_t times) {
  if (foam.definition.resumed() == times) return;
  {
    const std::lock_guard lock(foam.mutex);
    foam.definition.set_resumed(times);
  }
  transaction.Put(RecordKind::kDefinition, foam.name, foam.definition);
  transaction.Commit().IgnoreError();  // The count is only a safeguard.
}

std::shared_ptr<Feed<v1::BuildUpdate>> Build::Start() {
  {
    const std::lock_guard lock(foam_->mutex);
    foam_->build = shared_from_this();
  }
  auto feed = Watch();
  const bool served = densities_.IsServed(FromMessage(foam_->definition.spec())->integrand);
  const auto post = [build = shared_from_this(), served] {
    build->runtime_.pools.Post(served ? Pools::Lane::kRemote : Pools::Lane::kBuild,
                               [build] { build->Run(); });
  };
  foam_->generator ? foam_->generator->TakeTurn(post) : post();
  return feed;
}

std::shared_ptr<Feed<v1::BuildUpdate>> Build::Watch() {
  const auto mailbox = std::make_shared<Mailbox<v1::BuildUpdate>>([weak = weak_from_this()] {
    if (const auto build = weak.lock())
      build->runtime_.pools.Post(Pools::Lane::kControl, [build] { build->WatcherLeft(); });
  });
  const std::lock_guard lock(mutex_);
  v1::BuildUpdate update;
  *update.mutable_progress() = progress_;
  mailbox->Post(update);
  watchers_.push_back(mailbox);
  ++watching_;
  return mailbox;
}

void Build::Tell(const absl::StatusOr<v1::BuildUpdate>& outcome) {
  std::unique_lock lock(mutex_);
  const auto watchers = std::exchange(watchers_, {});
  lock.unlock();
  for (const auto& watcher : watchers) watcher->Close(outcome);
}

v1::BuildProgress Build::progress() const {
  const std::lock_guard lock(mutex_);
  return progress_;
}

void Build::Report(const BuildProgress& progress) {
  const auto now = std::chrono::steady_clock::now();
  if (now - last_report_ < std::chrono::milliseconds(100)) return;
  last_report_ = now;
  v1::BuildUpdate update;
  update.mutable_progress()->set_calls(progress.calls);
  update.mutable_progress()->set_cells(progress.cells);
  update.mutable_progress()->set_fraction(progress.fraction);
  std::unique_lock lock(mutex_);
  progress_ = update.progress();
  const auto watchers = watchers_;
  lock.unlock();
  for (const auto& watcher : watchers) watcher->Post(update);
}

void Build::Run() {
  // It is this build's turn, so nobody else changes the generator's state.
  absl::StatusOr<std::unique_ptr<SequentialRng>> rng = nullptr;
  if (foam_->generator) rng = FromMessage(foam_->generator->state, KnownRngs());
  const absl::Status status =
      rng.ok() ? Finish(Learn(rng->get()), rng->get()) : Finish(rng.status(), nullptr);
  if (foam_->generator) foam_->generator->EndTurn();
  if (!status.ok()) return Tell(status);
  CheckChangedPlugin(densities_, *foam_);
  v1::BuildUpdate update;
  *update.mutable_foam() = Describe(*foam_);
  Tell(update);
}

absl::StatusOr<Foam> Build::Learn(SequentialRng* rng) {
  FOAM_RETURN_IF_ERROR(plan_.activity->status());
  std::unique_lock lock(foam_->mutex);
  const v1::StoredDefinition stored = foam_->definition;
  lock.unlock();
  FOAM_ASSIGN_OR_RETURN(Definition definition, FromMessage(stored.spec()));
  std::shared_ptr<const Integrand> integrand = plan_.integrand;
  if (integrand == nullptr) {
    FOAM_ASSIGN_OR_RETURN(integrand, densities_.Make(definition, stored.integrand_version()));
  }
  const BuildOptions options{
      .control = runtime_.pools.ControlFor(plan_.activity->stopped()),
      .on_progress = [this](const BuildProgress& progress) { Report(progress); },
      .rng = rng};
  const bool is_fork = !stored.parent_uid().empty();
  if (is_fork && !plan_.source) return Refused("the foam that this one was forked from is gone");
  const bool keeps_density = is_fork && plan_.KeepsDensity(definition);
  if (is_fork && !stored.fork_adapts())
    return plan_.source->Fork(std::move(definition), keeps_density ? nullptr : integrand, options);
  if (keeps_density) integrand = plan_.source->integrand();
  const auto noted = densities_.WithJournal(integrand, stored);
  const absl::StatusOr<Foam> foam = is_fork ? plan_.source->Refine(definition, noted, options)
                                            : Foam::Build(definition, noted, options);
  // A server that is stopping goes on from the journal at its next start.
  if (foam.ok() || !absl::IsUnavailable(plan_.activity->status())) densities_.DropJournal(stored);
  FOAM_RETURN_IF_ERROR(foam.status());
  return Foam(foam->definition(), std::move(integrand), foam->shared_cells());
}

absl::Status Build::Finish(const absl::StatusOr<Foam>& result, const SequentialRng* rng) {
  Catalog::Transaction transaction = catalog_.Begin();
  if (foam_->build.get() != this) return plan_.activity->status();  // Deleted or abandoned.
  if (!result.ok() && plan_.activity->stopped()) {
    // The server is stopping. The foam stays BUILDING, and the next start builds it.
    SetResumed(transaction, *foam_, 0);
    const std::lock_guard lock(foam_->mutex);
    foam_->build = nullptr;
    return plan_.activity->status();
  }
  absl::Status status = result.ok() ? Succeed(transaction, *result, rng) : result.status();
  // Its plugin may have been reloaded meanwhile.
  status.ok() ? Rebind(densities_, *foam_) : Fail(transaction, status);
  return status;
}

void Build::Fail(Catalog::Transaction& transaction, const absl::Status& error) {
  Log(Level::kWarning, "build-failed", {{"foam", foam_->name}, {"error", MessageOf(error)}});
  if (plan_.is_nominee) return transaction.Retire(*foam_, error);
  Settle(transaction, v1::Foam::FAILED, error);
}

absl::Status Build::Succeed(Catalog::Transaction& transaction, const Foam& built,
                            const SequentialRng* rng) {
  v1::StoredDefinition definition = foam_->definition;
  definition.set_state(v1::Foam::READY);
  definition.clear_parent_uid();
  definition.clear_resumed();
  if (const auto* density = DensityAs<Fingerprinted>(built)) {
    if (std::optional<v1::Fingerprint> fingerprint = density->Seal())
      *definition.mutable_fingerprint() = *std::move(fingerprint);
  }
  std::optional<v1::StoredRng> state;
  if (rng != nullptr)
    state = ToMessage(*rng, foam_->generator->state.kind(), foam_->generator->state.seed());
  transaction.Put(RecordKind::kDefinition, foam_->name, definition);
  transaction.Put(RecordKind::kCells, foam_->name, ToMessage(built.cells()));
  transaction.PutSeries(*foam_, foam_->SaveSeries(0), state ? &*state : nullptr);
  FOAM_RETURN_IF_ERROR(transaction.Commit());

  const BuildReport& report = built.cells().report;
  runtime_.meters.Warned(report.warnings);
  runtime_.meters.Built(report.seconds);
  foam_->density_calls += report.calls;
  Log(Level::kInfo, "built",
      {{"foam", foam_->name},
       {"cells", std::to_string(built.cells().tree.size())},
       {"calls", std::to_string(report.calls)},
       {"seconds", fmt::format("{:.3f}", report.seconds)}});
  if (state) foam_->generator->state = *std::move(state);
  {
    const std::lock_guard lock(foam_->mutex);
    foam_->definition = std::move(definition);
    foam_->foam = std::make_shared<Foam>(built);
    foam_->bytes = built.cells().Bytes();
    foam_->build = nullptr;
  }
  if (plan_.is_nominee) transaction.Show(foam_);
  return absl::OkStatus();
}

void Build::Settle(Catalog::Transaction& transaction, v1::Foam::State state,
                   const absl::Status& reason) {
  {
    const std::lock_guard lock(foam_->mutex);
    foam_->definition.set_state(state);
    foam_->definition.set_reason(text::Repaired(MessageOf(reason)));
    foam_->definition.set_failure_code(reason.raw_code());
    foam_->bytes = 0;
    foam_->build = nullptr;
  }
  transaction.Put(RecordKind::kDefinition, foam_->name, foam_->definition);
  // If this fails the foam stays BUILDING on disk, and the next start tries again.
  transaction.Commit().IgnoreError();
}

void Build::WatcherLeft() {
  Catalog::Transaction transaction = catalog_.Begin();
  {
    const std::lock_guard lock(mutex_);
    if (--watching_ > 0) return;
  }
  if (foam_->build.get() != this || plan_.if_abandoned == IfAbandoned::kGoOn ||
      plan_.activity->stopped())
    return;
  Log(Level::kInfo, "build-cancelled", {{"foam", foam_->name}});
  plan_.activity->Stop(absl::CancelledError("the build was cancelled"));
  if (plan_.is_nominee) return transaction.Retire(*foam_, plan_.activity->status());
  if (plan_.if_abandoned == IfAbandoned::kRemoveFoam && Remove(transaction, *foam_).ok()) return;
  Settle(transaction, v1::Foam::DEFINED, absl::OkStatus());
}

}  // namespace foam::server
