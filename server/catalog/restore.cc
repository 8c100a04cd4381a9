#include "server/catalog/restore.h"

#include "core/base/status.h"
#include "core/snapshot/messages.h"
#include "core/snapshot/snapshot.h"
#include "core/snapshot/stored_cells.h"
#include "server/catalog/binding.h"
#include "server/catalog/rngs.h"
#include "server/log/log.h"

namespace foam::server {
namespace {

absl::Status Read(Store& store, RecordKind kind, const std::string& name,
                  google::protobuf::MessageLite& message) {
  FOAM_ASSIGN_OR_RETURN(const std::string bytes, store.Read(kind, name));
  return message.ParseFromString(bytes) ? absl::OkStatus() : Damaged("a record cannot be parsed");
}

// Forks share their cells in memory, and each has a record of them. By the hashes of that record,
// and of what else decides how it is read.
using KnownCells =
    std::map<std::tuple<size_t, uint32_t, std::string>, std::shared_ptr<const Cells>>;

KnownCells::key_type KeyOf(const std::string& record, const v1::FoamSpec& spec) {
  std::string rest = std::to_string(spec.method());
  for (const v1::Variable& variable : spec.variables()) rest += variable.SerializeAsString();
  return {std::hash<std::string>()(record), Crc32(record), rest};
}

// A damaged record is left as it is, and its foam will be UNAVAILABLE.
absl::Status PrepareCopies(Catalog::Transaction& transaction, NextEvents next) {
  Store& store = transaction.store();
  FOAM_ASSIGN_OR_RETURN(const auto names, store.Names(RecordKind::kSeries, RecordKind::kSeries));
  for (const std::string& name : names) {
    v1::StoredSeries series;
    if (!Read(store, RecordKind::kSeries, name, series).ok()) continue;
    PrepareCopy(next, series);
    transaction.Put(RecordKind::kSeries, name, series);
  }
  return transaction.Commit();
}

absl::Status Load(const Densities& densities, Catalog::Transaction& transaction, KnownCells& known,
                  NamedFoam& foam) {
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
  // A replacement can be on disk although its commit reported a failure.
  if (!snapshot.series().uid().empty() && snapshot.series().uid() != foam.uid)
    return Damaged("its cursor is that of a foam that it replaced");
  if (foam.definition.state() != v1::Foam::READY)
    return Revive(densities, std::move(snapshot), foam);
  FOAM_ASSIGN_OR_RETURN(const std::string record, store.Read(RecordKind::kCells, foam.name));
  std::shared_ptr<const Cells>& cells = known[KeyOf(record, foam.definition.spec())];
  if (!cells && !snapshot.mutable_cells()->ParseFromString(record))
    return Damaged("a record cannot be parsed");
  FOAM_RETURN_IF_ERROR(Revive(densities, std::move(snapshot), foam, cells));
  cells = foam.foam->shared_cells();
  return absl::OkStatus();
}

}  // namespace

absl::Status Revive(const Densities& densities, v1::FoamSnapshot snapshot, NamedFoam& foam,
                    std::shared_ptr<const Cells> cells) {
  Migrate(*snapshot.mutable_definition());
  const v1::StoredDefinition& stored = snapshot.definition();
  const v1::Foam::State state = stored.state();
  if (state < v1::Foam::DEFINED || state > v1::Foam::FAILED ||
      (state == v1::Foam::READY) != (cells || snapshot.has_cells())) {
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
  foam.Define(stored);
  foam.cursor = Cursor(series, snapshot.series());
  foam.density_error = snapshot.series().density_error();
  FOAM_RETURN_IF_ERROR(Validate(stored.fingerprint(), definition.variables));
  if (snapshot.has_cells()) {
    FOAM_ASSIGN_OR_RETURN(Cells read, FromMessage(snapshot.cells(), definition));
    cells = std::make_shared<Cells>(std::move(read));
  }
  if (cells) foam.bytes = cells->Bytes();
  Bind(densities, std::move(cells), foam);
  CheckChangedPlugin(densities, foam);
  return absl::OkStatus();
}

absl::Status RestoreAll(Catalog& catalog, const Densities& densities, NextEvents of_backup) {
  Catalog::Transaction transaction = catalog.Begin();
  Store& store = transaction.store();
  if (store.is_backup()) FOAM_RETURN_IF_ERROR(PrepareCopies(transaction, of_backup));
  FOAM_ASSIGN_OR_RETURN(const auto generators, store.Names(RecordKind::kRng, RecordKind::kRng));
  for (const std::string& name : generators) {
    const auto generator = transaction.generators()[name] = std::make_shared<Generator>();
    generator->name = name;
    generator->problem = Read(store, RecordKind::kRng, name, generator->state);
    generator->problem.Update(FromMessage(generator->state, KnownRngs()).status());
  }
  FOAM_ASSIGN_OR_RETURN(const auto foams,
                        store.Names(RecordKind::kDefinition, RecordKind::kSeries));
  KnownCells known;
  for (const std::string& name : foams) {
    const auto foam = std::make_shared<NamedFoam>();
    foam->name = name;
    if (const absl::Status status = Load(densities, transaction, known, *foam); !status.ok()) {
      foam->damaged = true;
      foam->hold = {
          v1::Foam::UNAVAILABLE,
          absl::IsFailedPrecondition(status)
              ? MessageOf(status)
              : "its stored state is damaged, and is kept for inspection: " + MessageOf(status)};
    }
    LogIfHeld(*foam);
    transaction.Show(foam);
  }
  Log(Level::kInfo, "restored", {{"foams", std::to_string(foams.size())}});
  return absl::OkStatus();
}

}  // namespace foam::server
