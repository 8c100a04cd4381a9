// Foams on their way to and from files.
#pragma once

#include "foam/v1/service.pb.h"
#include "server/catalog/catalog.h"
#include "server/densities/densities.h"
#include "server/runtime/feed.h"
#include "server/runtime/runtime.h"

namespace foam::server {

OpenFeed<v1::FileChunk> ExportFoam(Catalog& catalog, Runtime& runtime,
                                   const v1::ExportFoamRequest& request);
// `request` holds the whole file.
absl::StatusOr<v1::Foam> ImportFoam(Catalog& catalog, const Densities& densities,
                                    const v1::ImportFoamRequest& request);
absl::StatusOr<v1::SnapshotResponse> Snapshot(Catalog& catalog, const v1::SnapshotRequest& request);

// The store is copied to memory at once, so a slow reader holds nobody up.
OpenFeed<v1::FileChunk> Backup(Catalog& catalog, Runtime& runtime,
                               const v1::BackupRequest& request);

}  // namespace foam::server
