#include "server/builds/builds.h"

#include <cmath>

#include "core/base/status.h"
#include "core/snapshot/messages.h"
#include "core/snapshot/snapshot.h"
#include "server/builds/build.h"
#include "server/catalog/admission.h"
#include "server/catalog/describe.h"
#include "server/catalog/rngs.h"
#include "server/densities/spec.h"
#include "server/log/log.h"

namespace foam::server {
namespace {

std::shared_ptr<const Foam> FindByUid(const Catalog& catalog, const std::string& uid) {
  for (const std::shared_ptr<NamedFoam>& named : catalog.List()) {
    if (named->uid == uid && named->foam) return named->foam;
  }
  return nullptr;
}

// A generous guess at the memory that building takes.
uint64_t BytesToBuild(const Definition& definition) {
  const uint64_t dim = definition.variables.size();
  if (definition.method == Method::kAuto) {
    const auto calls = static_cast<double>(definition.max_calls.value_or(kDefaultMaxCalls));
    return static_cast<uint64_t>(std::min(calls, 1000 * std::sqrt(calls))) * (16 + 4 * dim);
  }
  // The tree, the sampler, and the copies made while storing them.
  return std::min(definition.classic.cells, definition.max_calls.value_or(UINT64_MAX)) *
         (200 + 8 * dim);
}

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

absl::Status CheckRequestId(const std::string& id) {
  constexpr size_t kLongest = 256;
  return id.size() <= kLongest ? absl::OkStatus()
                               : Invalid("a request id has at most {} bytes", kLongest);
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

// A create, or with a source a fork.
OpenFeed<v1::BuildUpdate> Builds::Add(const v1::CreateFoamRequest& request, const FoamInUse* source,
                                      bool adapts) {
  FOAM_RETURN_IF_ERROR(CheckName(runtime_.limits, request.name()));
  FOAM_RETURN_IF_ERROR(CheckRequestId(request.request_id()));
  FOAM_ASSIGN_OR_RETURN(Definition definition,
                        Resolve(runtime_.limits, densities_.registry(), request.spec()));
  Build::Plan plan{.if_abandoned = Build::IfAbandoned::kRemoveFoam,
                   .source = source ? source->foam : nullptr};
  FOAM_ASSIGN_OR_RETURN(plan.integrand, densities_.Make(definition));

  Catalog::Transaction transaction = catalog_.Begin();
  const std::shared_ptr<NamedFoam> first = catalog_.FindOrNull(request.name());
  if (first && !request.request_id().empty() &&
      first->definition.request_id() == request.request_id()) {
    return Follow(*first);
  }
  const auto foam = std::make_shared<NamedFoam>();
  foam->name = request.name();
  foam->uid = FreshUid();
  FOAM_ASSIGN_OR_RETURN(foam->generator, GeneratorFor(transaction, definition));
  v1::StoredDefinition& stored = foam->definition;
  stored.set_name(foam->name);
  stored.set_uid(foam->uid);
  *stored.mutable_spec() = ToMessage(definition);
  stored.set_integrand_version((*densities_.registry().Find(definition.integrand.id))->version);
  stored.set_state(request.no_build() ? v1::Foam::DEFINED : v1::Foam::BUILDING);
  stored.set_request_id(request.request_id());
  if (source != nullptr) stored.set_parent_uid(source->named->uid);
  stored.set_fork_adapts(adapts);
  if (!request.no_build()) {
    foam->bytes = BytesToBuild(definition);
    FOAM_ASSIGN_OR_RETURN(plan.activity, runtime_.Start(Activity::Kind::kBuild, foam->name));
  }
  FOAM_RETURN_IF_ERROR(Admit(transaction, foam));
  densities_.Pardon(definition);
  Log(Level::kInfo, "created", {{"foam", foam->name}});
  if (request.no_build()) return Follow(*foam);
  return std::make_shared<Build>(catalog_, densities_, runtime_, foam, std::move(plan))->Start();
}

OpenFeed<v1::BuildUpdate> Builds::CreateFoam(const v1::CreateFoamRequest& request) {
  return Add(request);
}

OpenFeed<v1::BuildUpdate> Builds::ForkFoam(const v1::ForkFoamRequest& request) {
  FOAM_ASSIGN_OR_RETURN(const FoamInUse source, catalog_.Use(request.source()));
  v1::CreateFoamRequest create;
  create.set_name(request.name());
  create.set_request_id(request.request_id());
  FOAM_ASSIGN_OR_RETURN(*create.mutable_spec(), ForkedSpec(source.foam->definition(), request));
  return Add(create, &source,
             request.changes().has_max_calls() || !request.changes().hints().empty());
}

OpenFeed<v1::BuildUpdate> Builds::BuildFoam(const v1::BuildFoamRequest& request) {
  Catalog::Transaction transaction = catalog_.Begin();
  FOAM_ASSIGN_OR_RETURN(const std::shared_ptr<NamedFoam> foam, catalog_.Find(request.name()));
  FOAM_RETURN_IF_ERROR(CheckRequestId(request.request_id()));
  const bool repeated =
      !request.request_id().empty() && request.request_id() == foam->definition.request_id();
  const bool retries = foam->definition.state() == v1::Foam::FAILED && !repeated;
  if (foam->definition.state() != v1::Foam::DEFINED && !retries) return Follow(*foam);

  FOAM_ASSIGN_OR_RETURN(const Definition definition, FromMessage(foam->definition.spec()));
  densities_.Pardon(definition);
  if (foam->foam) {  // It was built, and only its plugin's crashes held it back.
    std::unique_lock lock(foam->mutex);
    foam->definition.set_state(v1::Foam::READY);
    foam->definition.clear_reason();
    lock.unlock();
    return Follow(*foam);
  }
  FOAM_RETURN_IF_ERROR(
      runtime_.limits.Check(&Limits::memory, catalog_.Bytes() + BytesToBuild(definition)));
  FOAM_ASSIGN_OR_RETURN(const IntegrandInfo* info,
                        densities_.registry().Find(definition.integrand.id));
  Build::Plan plan{.if_abandoned = Build::IfAbandoned::kLeaveDefined};
  FOAM_ASSIGN_OR_RETURN(plan.activity, runtime_.Start(Activity::Kind::kBuild, foam->name));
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
  return std::make_shared<Build>(catalog_, densities_, runtime_, foam, std::move(plan))->Start();
}

void Builds::ResumeAll() {
  Catalog::Transaction transaction = catalog_.Begin();
  const Limits no_limit{.builds = UINT64_MAX};  // These were admitted before.
  for (const std::shared_ptr<NamedFoam>& foam : catalog_.List()) {
    if (foam->definition.state() != v1::Foam::BUILDING) continue;
    if (const absl::Status crashes = densities_.CheckCrashes(foam->definition); !crashes.ok()) {
      Build(catalog_, densities_, runtime_, foam, {}).Fail(transaction, crashes);
      continue;
    }
    if (densities_.UsesPlugin(*FromMessage(foam->definition.spec()))) {
      SetResumed(transaction, *foam, foam->definition.resumed() + 1);
    }
    Log(Level::kInfo, "build-resumed", {{"foam", foam->name}});
    const std::string& parent = foam->definition.parent_uid();
    std::make_shared<Build>(
        catalog_, densities_, runtime_, foam,
        Build::Plan{
            .activity = *runtime_.activities.Start(Activity::Kind::kBuild, foam->name, no_limit),
            .source = parent.empty() ? nullptr : FindByUid(catalog_, parent)})
        ->Start();
  }
}

}  // namespace foam::server
