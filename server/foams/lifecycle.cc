// Creating, building, forking and deleting foams.
#include "core/base/status.h"
#include "core/snapshot/messages.h"
#include "core/snapshot/snapshot.h"
#include "server/foams/admission.h"
#include "server/foams/build.h"
#include "server/foams/describe.h"
#include "server/foams/operations.h"
#include "server/foams/suspects.h"
#include "server/log/log.h"

namespace foam::server {
namespace {

// Joins the foam's build, or reports how it ended. Needs a transaction.
OpenFeed<v1::BuildUpdate> Follow(const NamedFoam& foam) {
  if (foam.build) return foam.build->Watch();
  const v1::StoredDefinition& definition = foam.definition;
  if (definition.state() == v1::Foam::BUILDING) return ServerStopping();
  if (definition.state() == v1::Foam::FAILED && definition.failure_code() != 0) {
    return absl::Status(static_cast<absl::StatusCode>(definition.failure_code()),
                        definition.reason());
  }
  if (definition.state() != v1::Foam::DEFINED) FOAM_RETURN_IF_ERROR(foam.Ready().status());
  v1::BuildUpdate update;
  *update.mutable_foam() = Describe(foam);
  const auto mailbox = std::make_shared<Mailbox<v1::BuildUpdate>>();
  mailbox->Close(std::move(update));
  return mailbox;
}

absl::StatusOr<std::shared_ptr<Generator>> GeneratorFor(const Host& host,
                                                        Catalog::Transaction& transaction,
                                                        Definition& definition) {
  if (!definition.shared_rng.empty()) {
    FOAM_ASSIGN_OR_RETURN(auto shared, FindGenerator(transaction, definition.shared_rng));
    definition.rng = shared->state.kind();
    return shared;
  }
  if (!definition.IsSequential()) return nullptr;
  FOAM_ASSIGN_OR_RETURN(const auto rng, host.rng_kinds.Seed(definition.rng, definition.seed));
  auto own = std::make_shared<Generator>();
  own->state = ToMessage(*rng, definition.rng, definition.seed);
  return own;
}

absl::Status CheckRequestId(const std::string& id) {
  constexpr size_t kLongest = 256;
  return id.size() <= kLongest ? absl::OkStatus()
                               : Invalid("a request id has at most {} bytes", kLongest);
}

// A create, or with a source a fork.
OpenFeed<v1::BuildUpdate> Add(Host& host, const v1::CreateFoamRequest& request,
                              const FoamInUse* source = nullptr, bool adapts = false) {
  FOAM_RETURN_IF_ERROR(CheckName(host.limits, request.name()));
  FOAM_RETURN_IF_ERROR(CheckRequestId(request.request_id()));
  FOAM_ASSIGN_OR_RETURN(Definition definition, Resolve(host, request.spec()));
  Build::Plan plan{.if_abandoned = Build::IfAbandoned::kRemoveFoam,
                   .source = source ? source->foam : nullptr};
  FOAM_ASSIGN_OR_RETURN(plan.integrand, MakeWatchedIntegrand(host, definition));

  Catalog::Transaction transaction = host.catalog.Begin();
  const std::shared_ptr<NamedFoam> first = host.catalog.FindOrNull(request.name());
  if (first && !request.request_id().empty() &&
      first->definition.request_id() == request.request_id()) {
    return Follow(*first);
  }
  const auto foam = std::make_shared<NamedFoam>();
  foam->name = request.name();
  foam->uid = FreshUid();
  FOAM_ASSIGN_OR_RETURN(foam->generator, GeneratorFor(host, transaction, definition));
  v1::StoredDefinition& stored = foam->definition;
  stored.set_name(foam->name);
  stored.set_uid(foam->uid);
  *stored.mutable_spec() = ToMessage(definition);
  stored.set_integrand_version((*host.registry.Find(definition.integrand.id))->version);
  stored.set_state(request.no_build() ? v1::Foam::DEFINED : v1::Foam::BUILDING);
  stored.set_request_id(request.request_id());
  if (source != nullptr) stored.set_parent_uid(source->named->uid);
  stored.set_fork_adapts(adapts);
  if (!request.no_build()) {
    foam->bytes = BytesToBuild(definition);
    FOAM_ASSIGN_OR_RETURN(plan.activity,
                          host.activities.Start(Activity::Kind::kBuild, foam->name, host.limits));
  }
  FOAM_RETURN_IF_ERROR(Admit(host, transaction, foam));
  Pardon(host, definition);
  Log(Level::kInfo, "created", {{"foam", foam->name}});
  if (request.no_build()) return Follow(*foam);
  return Build::Start(host, foam, std::move(plan));
}

absl::StatusOr<v1::FoamSpec> ForkedSpec(const Definition& source,
                                        const v1::ForkFoamRequest& request) {
  const v1::FoamSpec& changes = request.changes();
  if (changes.dim() != 0 || !changes.variables().empty() ||
      changes.method() != v1::METHOD_UNSPECIFIED || changes.has_classic() ||
      !changes.no_split().empty() || !changes.splits().empty()) {
    return Invalid(
        "a fork keeps the variables, the method and the cuts; create a new foam to change them");
  }
  if (changes.has_max_calls() && source.method == Method::kClassic) {
    return Invalid("a classic foam cannot adapt further; create a new one with more --cells");
  }
  for (const auto& [name, value] : changes.params()) {
    // A formula ignores a parameter that it does not use, so a mistyped name would change nothing.
    const IntegrandSpec& old = source.integrand;
    if (changes.density_case() == v1::FoamSpec::DENSITY_NOT_SET && !old.text.empty() &&
        !old.params.contains(name)) {
      return Invalid("'{}' has no parameter '{}' to change", request.source(), name);
    }
  }
  v1::FoamSpec spec = ToMessage(source);
  spec.clear_seed();
  if (!changes.shared_rng().empty() || !changes.rng().empty()) spec.clear_shared_rng();
  if (!changes.shared_rng().empty() || !spec.shared_rng().empty()) spec.clear_rng();
  // Parameters carry over from formula to formula, and within one integrand.
  if (changes.density_case() != v1::FoamSpec::DENSITY_NOT_SET &&
      changes.integrand() != spec.integrand()) {
    spec.clear_params();
  }
  spec.MergeFrom(changes);
  if (request.has_weighted()) spec.set_weighted(request.weighted());
  return spec;
}

}  // namespace

OpenFeed<v1::BuildUpdate> CreateFoam(Host& host, const v1::CreateFoamRequest& request) {
  return Add(host, request);
}

OpenFeed<v1::BuildUpdate> ForkFoam(Host& host, const v1::ForkFoamRequest& request) {
  FOAM_ASSIGN_OR_RETURN(const FoamInUse source, host.Use(request.source()));
  v1::CreateFoamRequest create;
  create.set_name(request.name());
  create.set_request_id(request.request_id());
  FOAM_ASSIGN_OR_RETURN(*create.mutable_spec(), ForkedSpec(source.foam->definition(), request));
  return Add(host, create, &source,
             request.changes().has_max_calls() || !request.changes().hints().empty());
}

OpenFeed<v1::BuildUpdate> BuildFoam(Host& host, const v1::BuildFoamRequest& request) {
  Catalog::Transaction transaction = host.catalog.Begin();
  FOAM_ASSIGN_OR_RETURN(const std::shared_ptr<NamedFoam> foam, host.catalog.Find(request.name()));
  FOAM_RETURN_IF_ERROR(CheckRequestId(request.request_id()));
  const bool repeated =
      !request.request_id().empty() && request.request_id() == foam->definition.request_id();
  const bool retries = foam->definition.state() == v1::Foam::FAILED && !repeated;
  if (foam->definition.state() != v1::Foam::DEFINED && !retries) return Follow(*foam);

  FOAM_ASSIGN_OR_RETURN(const Definition definition, FromMessage(foam->definition.spec()));
  Pardon(host, definition);
  if (foam->foam) {  // It was built, and only its plugin's crashes held it back.
    std::unique_lock lock(foam->mutex);
    foam->definition.set_state(v1::Foam::READY);
    foam->definition.clear_reason();
    lock.unlock();
    return Follow(*foam);
  }
  FOAM_RETURN_IF_ERROR(
      host.limits.Check(&Limits::memory, host.catalog.Bytes() + BytesToBuild(definition)));
  FOAM_ASSIGN_OR_RETURN(const IntegrandInfo* info, host.registry.Find(definition.integrand.id));
  Build::Plan plan{.if_abandoned = Build::IfAbandoned::kLeaveDefined};
  FOAM_ASSIGN_OR_RETURN(plan.activity,
                        host.activities.Start(Activity::Kind::kBuild, foam->name, host.limits));
  v1::StoredDefinition stored = foam->definition;
  stored.set_state(v1::Foam::BUILDING);
  stored.set_integrand_version(info->version);
  stored.set_request_id(request.request_id());
  stored.clear_resumed();
  stored.clear_reason();
  stored.clear_parent_uid();
  transaction.Put(RecordKind::kDefinition, foam->name, stored);
  FOAM_RETURN_IF_ERROR(transaction.Commit());
  {
    const std::lock_guard lock(foam->mutex);
    foam->definition = std::move(stored);
    foam->bytes = BytesToBuild(definition);
  }
  return Build::Start(host, foam, std::move(plan));
}

absl::StatusOr<v1::DeleteFoamResponse> DeleteFoam(Host& host,
                                                  const v1::DeleteFoamRequest& request) {
  Catalog::Transaction transaction = host.catalog.Begin();
  FOAM_ASSIGN_OR_RETURN(const std::shared_ptr<NamedFoam> foam, host.catalog.Find(request.name()));
  FOAM_RETURN_IF_ERROR(Remove(host, transaction, *foam));
  Log(Level::kInfo, "deleted", {{"foam", foam->name}});
  return v1::DeleteFoamResponse();
}

absl::StatusOr<v1::SnapshotResponse> Snapshot(Host& host, const v1::SnapshotRequest& /*request*/) {
  FOAM_ASSIGN_OR_RETURN(const size_t saved, host.catalog.Save());
  v1::SnapshotResponse response;
  response.set_foams_saved(saved);
  return response;
}

}  // namespace foam::server
