#include "server/builds/builds.h"

#include <cmath>

#include "core/base/status.h"
#include "core/formula/limits.h"
#include "core/snapshot/messages.h"
#include "core/snapshot/snapshot.h"
#include "server/builds/fork.h"
#include "server/catalog/admission.h"
#include "server/catalog/binding.h"
#include "server/catalog/describe.h"
#include "server/catalog/rngs.h"
#include "server/densities/spec.h"
#include "server/log/log.h"

namespace foam::server {
namespace {

// This and the next need a transaction.
void SetSource(const NamedFoam& source, Build::Plan& plan) {
  plan.source = source.foam;
  plan.source_lacks_density = source.Standing().state == v1::Foam::UNAVAILABLE;
}

// The plan of a fork that starts again. It has no source if its parent is gone.
Build::Plan PlanAgain(const Catalog& catalog, const NamedFoam& foam) {
  Build::Plan plan;
  if (foam.definition.parent_uid().empty()) return plan;
  for (const std::shared_ptr<NamedFoam>& named : catalog.List()) {
    if (named->uid == foam.definition.parent_uid() && named->foam) SetSource(*named, plan);
  }
  return plan;
}

// Joins the foam's build, or reports how it ended. Needs a transaction.
OpenFeed<v1::BuildUpdate> Follow(const NamedFoam& foam) {
  if (foam.build) return foam.build->Watch();
  const v1::StoredDefinition& definition = foam.definition;
  const v1::Foam::State state = foam.Standing().state;
  if (state == v1::Foam::BUILDING) return ServerStopping();
  if (state == v1::Foam::FAILED && !foam.hold && definition.failure_code() != 0) {
    return absl::Status(static_cast<absl::StatusCode>(definition.failure_code()),
                        definition.reason());
  }
  if (state != v1::Foam::DEFINED) FOAM_RETURN_IF_ERROR(foam.Ready().status());
  v1::BuildUpdate update;
  *update.mutable_foam() = Describe(foam);
  const auto mailbox = std::make_shared<Mailbox<v1::BuildUpdate>>();
  mailbox->Close(std::move(update));
  return mailbox;
}

absl::StatusOr<std::shared_ptr<Generator>> GeneratorFor(Catalog::Transaction& transaction,
                                                        Definition& definition) {
  if (!definition.shared_rng.empty()) {
    FOAM_ASSIGN_OR_RETURN(auto shared, FindGenerator(transaction, definition.shared_rng));
    definition.rng = shared->state.kind();
    return shared;
  }
  if (!definition.IsSequential()) return nullptr;
  FOAM_ASSIGN_OR_RETURN(const auto rng, KnownRngs().Seed(definition.rng, definition.seed));
  auto own = std::make_shared<Generator>();
  own->state = ToMessage(*rng, definition.rng, definition.seed);
  return own;
}

// What a fork has merely inherited is no typo.
absl::Status NoteUnused(const Definition& definition, const Foam* source,
                        v1::StoredDefinition& stored) {
  const IntegrandSpec& now = definition.integrand;
  FOAM_ASSIGN_OR_RETURN(const auto unused,
                        UnusedInputs(now, definition.variables, definition.init));
  for (const std::string& name : unused) {
    const auto kept = [&](auto IntegrandSpec::*inputs) {
      const auto &was = source->definition().integrand.*inputs, &is = now.*inputs;
      return was.contains(name) && is.contains(name) && was.at(name) == is.at(name);
    };
    if (source == nullptr || !(kept(&IntegrandSpec::params) || kept(&IntegrandSpec::tables)))
      stored.add_unused(name);
  }
  return absl::OkStatus();
}

absl::Status CheckRequestId(const std::string& id) {
  constexpr size_t kLongest = 256;
  return id.size() <= kLongest ? absl::OkStatus()
                               : Invalid("a request id has at most {} bytes", kLongest);
}

}  // namespace

std::optional<OpenFeed<v1::BuildUpdate>> Builds::JoinFirst(const std::string& name,
                                                           const std::string& request_id) const {
  for (const auto& first : {catalog_.FindOrNull(name), catalog_.NomineeFor(name)}) {
    if (first && !request_id.empty() && first->definition.request_id() == request_id)
      return Follow(*first);
  }
  return std::nullopt;
}

OpenFeed<v1::BuildUpdate> Builds::Start(const std::shared_ptr<NamedFoam>& foam, Build::Plan plan) {
  return std::make_shared<Build>(catalog_, densities_, runtime_, foam, std::move(plan))->Start();
}

OpenFeed<v1::BuildUpdate> Builds::Add(const v1::CreateFoamRequest& request, Build::Plan plan,
                                      v1::StoredDefinition stored) {
  FOAM_RETURN_IF_ERROR(CheckName(runtime_.limits, request.name()));
  FOAM_RETURN_IF_ERROR(CheckRequestId(request.request_id()));
  FOAM_ASSIGN_OR_RETURN(Definition definition,
                        Resolve(runtime_.limits, *densities_.registry(), request.spec()));
  if (plan.source) definition.variables = plan.source->definition().variables;
  const std::optional<std::string> version = densities_.VersionOf(definition.integrand.id);
  const bool same_density = plan.KeepsDensity(definition);
  if (!same_density && version) stored.set_integrand_version(*version);
  plan.if_abandoned = Build::IfAbandoned::kRemoveFoam;
  FOAM_ASSIGN_OR_RETURN(plan.integrand, densities_.Make(definition, stored.integrand_version()));
  FOAM_RETURN_IF_ERROR(NoteUnused(definition, plan.source.get(), stored));

  Catalog::Transaction transaction = catalog_.Begin();
  if (auto first = JoinFirst(request.name(), request.request_id())) return *std::move(first);
  if (!request.no_build() && (!same_density || stored.fork_adapts())) {
    FOAM_RETURN_IF_ERROR(
        ExpectWorker(same_density ? *plan.source->integrand() : *plan.integrand, request.name()));
  }
  const auto foam = std::make_shared<NamedFoam>();
  foam->name = request.name();
  foam->uid = FreshUid();
  FOAM_ASSIGN_OR_RETURN(foam->generator, GeneratorFor(transaction, definition));
  stored.set_name(foam->name);
  stored.set_uid(foam->uid);
  stored.set_format(kFormatVersion);
  *stored.mutable_spec() = ToMessage(definition);
  stored.set_state(request.no_build() ? v1::Foam::DEFINED : v1::Foam::BUILDING);
  stored.set_request_id(request.request_id());
  stored.set_checkpoint(request.checkpoint());
  foam->Define(std::move(stored));
  if (!request.no_build()) {
    foam->bytes = BytesToBuild(definition);
    FOAM_ASSIGN_OR_RETURN(plan.activity, runtime_.Start(Activity::Kind::kBuild, foam->Key()));
    const std::shared_ptr<NamedFoam> old = catalog_.FindOrNull(foam->name);
    plan.is_nominee = request.replace() && old && !HoldsNothing(*old);
  }
  FOAM_RETURN_IF_ERROR(plan.is_nominee ? Nominate(transaction, foam)
                                       : Admit(transaction, foam, request.replace()));
  densities_.Pardon(definition);
  Log(Level::kInfo, "created", {{"foam", foam->name}});
  return request.no_build() ? Follow(*foam) : Start(foam, std::move(plan));
}

OpenFeed<v1::BuildUpdate> Builds::CreateFoam(const v1::CreateFoamRequest& request) {
  {
    // After a restart, the request may be back sooner than its worker.
    const Catalog::Transaction transaction = catalog_.Begin();
    if (auto first = JoinFirst(request.name(), request.request_id())) return *std::move(first);
  }
  FOAM_RETURN_IF_ERROR(ReloadIfStale(request.spec().integrand()));
  return Add(request);
}

OpenFeed<v1::BuildUpdate> Builds::ForkFoam(const v1::ForkFoamRequest& request) {
  FOAM_RETURN_IF_ERROR(request.changes().has_integrand()
                           ? ReloadIfStale(request.changes().integrand())
                           : ReloadIfStaleFor(request.source()));
  Build::Plan plan;
  v1::StoredDefinition stored;
  {
    const Catalog::Transaction transaction = catalog_.Begin();
    if (auto first = JoinFirst(request.name(), request.request_id())) return *std::move(first);
    FOAM_ASSIGN_OR_RETURN(const auto source, catalog_.Find(request.source(), request.source_uid()));
    SetSource(*source, plan);
    if (!plan.source || !plan.source_lacks_density) FOAM_RETURN_IF_ERROR(source->Ready().status());
    stored.set_parent_uid(source->uid);
    stored.set_integrand_version(source->definition.integrand_version());
  }
  stored.set_fork_adapts(request.changes().has_max_calls() || !request.changes().hints().empty());
  v1::CreateFoamRequest create;
  create.set_name(request.name());
  create.set_request_id(request.request_id());
  create.set_replace(request.replace());
  FOAM_ASSIGN_OR_RETURN(*create.mutable_spec(), ForkedSpec(plan.source->definition(), request));
  return Add(create, std::move(plan), std::move(stored));
}

OpenFeed<v1::BuildUpdate> Builds::BuildFoam(const v1::BuildFoamRequest& request) {
  FOAM_RETURN_IF_ERROR(ReloadIfStaleFor(request.name()));
  Catalog::Transaction transaction = catalog_.Begin();
  FOAM_ASSIGN_OR_RETURN(const auto foam, catalog_.Find(request.name(), request.uid()));
  FOAM_RETURN_IF_ERROR(CheckRequestId(request.request_id()));
  const bool repeated =
      !request.request_id().empty() && request.request_id() == foam->definition.request_id();
  const v1::Foam::State state = foam->Standing().state;
  if (state != v1::Foam::DEFINED && (state != v1::Foam::FAILED || repeated)) return Follow(*foam);

  FOAM_ASSIGN_OR_RETURN(const Definition definition, FromMessage(foam->definition.spec()));
  densities_.Pardon(definition);
  if (foam->foam) {  // It was built, and only its plugin's crashes held it back.
    Rebind(densities_, *foam);
    return Follow(*foam);
  }
  FOAM_RETURN_IF_ERROR(
      runtime_.limits.Check(&Limits::memory, catalog_.Bytes() + BytesToBuild(definition)));
  const std::shared_ptr<const Registry> registry = densities_.registry();
  const absl::StatusOr<const IntegrandInfo*> info = registry->Find(definition.integrand.id);
  if (!info.ok() && densities_.IsServed(definition.integrand))
    return densities_.workers().CrewFor(definition.integrand.id)->Absent(foam->name);
  FOAM_RETURN_IF_ERROR(info.status());
  Build::Plan plan = PlanAgain(catalog_, *foam);
  plan.if_abandoned = Build::IfAbandoned::kLeaveDefined;
  FOAM_ASSIGN_OR_RETURN(plan.activity, runtime_.Start(Activity::Kind::kBuild, foam->Key()));
  v1::StoredDefinition stored = foam->definition;
  stored.set_state(v1::Foam::BUILDING);
  stored.set_integrand_version((*info)->version);
  stored.set_request_id(request.request_id());
  stored.clear_resumed();
  stored.clear_reason();
  if (!plan.source) stored.clear_parent_uid();  // It is then built from nothing.
  transaction.Put(RecordKind::kDefinition, foam->name, stored);
  FOAM_RETURN_IF_ERROR(transaction.Commit());
  {
    const std::lock_guard lock(foam->mutex);
    foam->definition = std::move(stored);
    foam->bytes = BytesToBuild(definition);
  }
  return Start(foam, std::move(plan));
}

void Builds::ResumeAll() {
  Catalog::Transaction transaction = catalog_.Begin();
  const Limits no_limit{.builds = UINT64_MAX};  // These were admitted before.
  for (const std::shared_ptr<NamedFoam>& foam : catalog_.List()) {
    if (foam->Standing().state != v1::Foam::BUILDING || foam->build) continue;
    if (const absl::Status crashes = densities_.CheckCrashes(foam->definition); !crashes.ok()) {
      Build(catalog_, densities_, runtime_, foam, {}).Fail(transaction, crashes);
      continue;
    }
    const auto activity = runtime_.activities.Start(Activity::Kind::kBuild, foam->Key(), no_limit);
    if (!activity.ok()) return;  // The server is stopping.
    if (densities_.FindPlugin(foam->definition.spec().integrand()))
      SetResumed(transaction, *foam, foam->definition.resumed() + 1);
    Log(Level::kInfo, "build-resumed", {{"foam", foam->name}});
    Build::Plan plan = PlanAgain(catalog_, *foam);
    plan.activity = *activity;
    Start(foam, std::move(plan)).IgnoreError();
  }
}

}  // namespace foam::server
