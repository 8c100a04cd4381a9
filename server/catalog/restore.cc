#include "server/catalog/restore.h"

#include "core/base/status.h"
#include "core/snapshot/messages.h"
#include "core/snapshot/snapshot.h"
#include "core/snapshot/stored_cells.h"
#include "server/catalog/rngs.h"
#include "server/log/log.h"

namespace foam::server {
namespace {

absl::Status Read(Store& store, RecordKind kind, const std::string& name,
                  google::protobuf::MessageLite& message) {
  FOAM_ASSIGN_OR_RETURN(const std::string bytes, store.Read(kind, name));
  return message.ParseFromString(bytes) ? absl::OkStatus() : Damaged("a record cannot be parsed");
}

absl::Status CheckIntegrand(const Densities& densities, const std::string& id,
                            const std::string& version) {
  const absl::StatusOr<const IntegrandInfo*> info = densities.registry().Find(id);
  if (!info.ok()) {
    return Refused(
        "its plugin '{}' (version {}) is missing; put it in the server's --plugin-dir and restart",
        id, version);
  }
  if ((*info)->version == version) return absl::OkStatus();
  return Refused(
      "it was made with version {} of the plugin '{}', but the server has version {}; put that "
      "version back and restart, or create the foam again",
      version, id, (*info)->version);
}

absl::Status Load(const Densities& densities, Catalog::Transaction& transaction, NamedFoam& foam) {
  v1::FoamSnapshot snapshot;
  Store& store = transaction.store();
  FOAM_RETURN_IF_ERROR(
      Read(store, RecordKind::kDefinition, foam.name, *snapshot.mutable_definition()));
  foam.definition = snapshot.definition();
  foam.uid = foam.definition.uid();
  if (const std::string& shared = foam.definition.spec().shared_rng(); !shared.empty()) {
    FOAM_ASSIGN_OR_RETURN(foam.generator, FindGenerator(transaction, shared));
  }
  FOAM_RETURN_IF_ERROR(Read(store, RecordKind::kSeries, foam.name, *snapshot.mutable_series()));
  if (foam.definition.state() == v1::Foam::READY) {
    FOAM_RETURN_IF_ERROR(Read(store, RecordKind::kCells, foam.name, *snapshot.mutable_cells()));
  }
  return Revive(densities, snapshot, foam);
}

}  // namespace

absl::Status Revive(const Densities& densities, const v1::FoamSnapshot& snapshot, NamedFoam& foam) {
  const v1::StoredDefinition& stored = snapshot.definition();
  const v1::Foam::State state = stored.state();
  if (state < v1::Foam::DEFINED || state > v1::Foam::FAILED ||
      (state == v1::Foam::READY) != snapshot.has_cells()) {
    return Damaged("its state and its cells do not match");
  }
  FOAM_ASSIGN_OR_RETURN(Definition definition, FromMessage(stored.spec()));
  FOAM_RETURN_IF_ERROR(Validate(definition));
  FOAM_ASSIGN_OR_RETURN(const Series series, FromMessage(snapshot.series(), KnownRngs()));
  if (series.rng && !foam.generator) {
    foam.generator = std::make_shared<Generator>();
    foam.generator->state = snapshot.series().rng();
  }
  if (definition.IsSequential() != (foam.generator != nullptr))
    return Damaged("the generator's state is missing or misplaced");
  foam.definition = stored;
  foam.cursor = Cursor(series, snapshot.series());
  foam.density_error = snapshot.series().density_error();
  if (state == v1::Foam::FAILED) return absl::OkStatus();
  FOAM_RETURN_IF_ERROR(
      CheckIntegrand(densities, definition.integrand.id, stored.integrand_version()));
  if (state != v1::Foam::READY) return absl::OkStatus();

  FOAM_ASSIGN_OR_RETURN(Cells cells, FromMessage(snapshot.cells(), definition));
  auto integrand = densities.Make(definition);
  if (!integrand.ok())
    return Refused("its density cannot be set up: {}", MessageOf(integrand.status()));
  foam.bytes = cells.Bytes();
  foam.foam = std::make_shared<Foam>(std::move(definition), *std::move(integrand),
                                     std::make_shared<Cells>(std::move(cells)));
  return absl::OkStatus();
}

absl::Status RestoreAll(Catalog& catalog, const Densities& densities) {
  Catalog::Transaction transaction = catalog.Begin();
  Store& store = transaction.store();
  FOAM_ASSIGN_OR_RETURN(const auto generators, store.Names(RecordKind::kRng, RecordKind::kRng));
  for (const std::string& name : generators) {
    const auto generator = transaction.generators()[name] = std::make_shared<Generator>();
    generator->name = name;
    generator->problem = Read(store, RecordKind::kRng, name, generator->state);
    generator->problem.Update(FromMessage(generator->state, KnownRngs()).status());
  }
  FOAM_ASSIGN_OR_RETURN(const auto foams,
                        store.Names(RecordKind::kDefinition, RecordKind::kSeries));
  for (const std::string& name : foams) {
    const auto foam = std::make_shared<NamedFoam>();
    foam->name = name;
    if (const absl::Status status = Load(densities, transaction, *foam); !status.ok()) {
      foam->definition.set_state(v1::Foam::UNAVAILABLE);
      foam->definition.set_reason(
          absl::IsFailedPrecondition(status)
              ? MessageOf(status)
              : "its stored state is damaged, and is kept for inspection: " + MessageOf(status));
      Log(Level::kWarning, "unavailable", {{"foam", name}, {"reason", foam->definition.reason()}});
    }
    if (const absl::Status crashes =
            foam->foam ? densities.CheckCrashes(foam->definition) : absl::OkStatus();
        !crashes.ok()) {
      foam->definition.set_state(v1::Foam::FAILED);
      foam->definition.set_reason(MessageOf(crashes));
      Log(Level::kWarning, "failed", {{"foam", name}, {"reason", MessageOf(crashes)}});
    }
    transaction.Show(foam);
  }
  Log(Level::kInfo, "restored", {{"foams", std::to_string(foams.size())}});
  return absl::OkStatus();
}

}  // namespace foam::server
