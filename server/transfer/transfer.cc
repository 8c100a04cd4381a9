#include "server/transfer/transfer.h"

#include "core/base/status.h"
#include "core/snapshot/messages.h"
#include "core/snapshot/snapshot.h"
#include "core/snapshot/stored_cells.h"
#include "server/catalog/admission.h"
#include "server/catalog/describe.h"
#include "server/catalog/restore.h"
#include "server/densities/spec.h"
#include "server/log/log.h"
#include "server/runtime/pager.h"

namespace foam::server {
namespace {

constexpr size_t kChunk = 1 << 20;

absl::StatusOr<v1::FoamSnapshot> Capture(Catalog& catalog, const NamedFoam& named) {
  v1::FoamSnapshot snapshot;
  std::shared_ptr<const Foam> foam;
  {
    const Catalog::Transaction transaction = catalog.Begin();
    if (named.Standing().state != v1::Foam::DEFINED) {
      FOAM_ASSIGN_OR_RETURN(foam, named.Ready());
    }
    *snapshot.mutable_definition() = named.definition;
    if (std::optional<v1::Fingerprint> fingerprint = named.TakeFingerprint())
      *snapshot.mutable_definition()->mutable_fingerprint() = *std::move(fingerprint);
    *snapshot.mutable_series() = named.SaveSeries(0);
    // A file stands alone, so a shared generator travels as a copy that is the foam's own.
    if (named.generator) *snapshot.mutable_series()->mutable_rng() = named.generator->state;
  }
  snapshot.mutable_definition()->mutable_spec()->clear_shared_rng();
  snapshot.mutable_definition()->clear_request_id();
  snapshot.mutable_series()->clear_leases();
  snapshot.mutable_series()->clear_uid();
  if (foam) *snapshot.mutable_cells() = ToMessage(foam->cells());
  return snapshot;
}

}  // namespace

OpenFeed<v1::FileChunk> ExportFoam(Catalog& catalog, Runtime& runtime,
                                   const v1::ExportFoamRequest& request) {
  FOAM_ASSIGN_OR_RETURN(const std::shared_ptr<NamedFoam> named,
                        catalog.Find(request.name(), request.uid()));
  FOAM_ASSIGN_OR_RETURN(auto activity, runtime.Start(Activity::Kind::kStream, named->Key()));
  FOAM_ASSIGN_OR_RETURN(const v1::FoamSnapshot snapshot, Capture(catalog, *named));
  auto make = [file = Pack(snapshot), at = size_t{0}]() mutable -> std::optional<v1::FileChunk> {
    if (at >= file.size()) return std::nullopt;
    v1::FileChunk chunk;
    chunk.set_data(file.substr(std::exchange(at, at + kChunk), kChunk));
    return chunk;
  };
  return std::make_shared<Pager<v1::FileChunk>>(runtime.pools, std::move(activity),
                                                std::move(make));
}

absl::StatusOr<v1::Foam> ImportFoam(Catalog& catalog, const Densities& densities,
                                    const v1::ImportFoamRequest& request) {
  FOAM_ASSIGN_OR_RETURN(v1::FoamSnapshot snapshot, Unpack(request.data()));
  v1::StoredDefinition& stored = *snapshot.mutable_definition();
  const auto foam = std::make_shared<NamedFoam>();
  foam->name = request.name().empty() ? stored.name() : request.name();
  if (foam->name.empty())
    return Invalid("the foam in this file has no name; give it one with --name");
  FOAM_RETURN_IF_ERROR(CheckName(catalog.limits(), foam->name));
  FOAM_RETURN_IF_ERROR(CheckLimits(catalog.limits(), stored.spec()));
  const uint64_t cells = snapshot.cells().primary_size();
  FOAM_RETURN_IF_ERROR(catalog.limits().Check(&Limits::cells, cells));
  const uint64_t dim = DimensionOf(stored.spec());
  FOAM_RETURN_IF_ERROR(
      catalog.limits().Check(&Limits::memory, catalog.Bytes() + cells * (70 + 8 * dim)));
  if ((stored.state() != v1::Foam::READY && stored.state() != v1::Foam::DEFINED) ||
      !stored.spec().shared_rng().empty()) {
    return Damaged("the file holds a foam in a state that is never exported");
  }
  foam->uid = CheckName(Limits{}, stored.uid()).ok() ? stored.uid() : FreshUid();
  stored.set_name(foam->name);
  stored.set_uid(foam->uid);
  stored.clear_parent_uid();
  stored.clear_reason();
  stored.clear_resumed();
  PrepareCopy(request.same_series() ? NextEvents::kSame : NextEvents::kOwn,
              *snapshot.mutable_series());
  if (const absl::Status status = Revive(densities, std::move(snapshot), *foam); !status.ok())
    return Damaged("the foam in this file cannot be imported: {}", MessageOf(status));
  if (const auto [state, reason, remedy] = foam->Standing(); state == v1::Foam::UNAVAILABLE) {
    return Refused(
        "the foam in this file cannot be imported: {}; put its plugin in the server's --plugin-dir "
        "and run `foam reload`",
        reason);
  }
  Catalog::Transaction transaction = catalog.Begin();
  FOAM_RETURN_IF_ERROR(Admit(transaction, foam));
  Log(Level::kInfo, "imported", {{"foam", foam->name}});
  return Describe(*foam);
}

absl::StatusOr<v1::SnapshotResponse> Snapshot(Catalog& catalog,
                                              const v1::SnapshotRequest& /*request*/) {
  FOAM_ASSIGN_OR_RETURN(const size_t saved, catalog.Save());
  v1::SnapshotResponse response;
  response.set_foams_saved(saved);
  return response;
}

OpenFeed<v1::FileChunk> Backup(Catalog& catalog, Runtime& runtime,
                               const v1::BackupRequest& /*request*/) {
  FOAM_ASSIGN_OR_RETURN(auto activity, runtime.Start(Activity::Kind::kStream, ""));
  catalog.Save().IgnoreError();  // On a full disk, the copy has the last tallies that were saved.
  FOAM_ASSIGN_OR_RETURN(std::deque<std::string> pieces, catalog.Begin().store().Copy(kChunk));
  auto make = [pieces = std::move(pieces)]() mutable -> std::optional<v1::FileChunk> {
    if (pieces.empty()) return std::nullopt;
    v1::FileChunk chunk;
    chunk.set_data(std::move(pieces.front()));
    pieces.pop_front();
    return chunk;
  };
  Log(Level::kInfo, "backup");
  return std::make_shared<Pager<v1::FileChunk>>(runtime.pools, std::move(activity),
                                                std::move(make));
}

}  // namespace foam::server
