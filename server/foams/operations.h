// What clients can ask of a server: one function for each call of proto/foam/v1/service.proto,
// which documents them. All are thread-safe and may wait for the disk.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "foam/v1/service.pb.h"
#include "server/foams/feed.h"
#include "server/foams/host.h"

namespace foam::server {

// lifecycle.cc
OpenFeed<v1::BuildUpdate> CreateFoam(Host& host, const v1::CreateFoamRequest& request);
OpenFeed<v1::BuildUpdate> BuildFoam(Host& host, const v1::BuildFoamRequest& request);
OpenFeed<v1::BuildUpdate> ForkFoam(Host& host, const v1::ForkFoamRequest& request);
absl::StatusOr<v1::DeleteFoamResponse> DeleteFoam(Host& host, const v1::DeleteFoamRequest& request);
absl::StatusOr<v1::SnapshotResponse> Snapshot(Host& host, const v1::SnapshotRequest& request);

// describe.cc
absl::StatusOr<v1::Foam> GetFoam(Host& host, const v1::GetFoamRequest& request);
absl::StatusOr<v1::ListFoamsResponse> ListFoams(Host& host, const v1::ListFoamsRequest& request);
absl::StatusOr<v1::ListIntegrandsResponse> ListIntegrands(Host& host,
                                                          const v1::ListIntegrandsRequest& request);

// events.cc
OpenFeed<v1::EventBatch> StreamEvents(Host& host, const v1::StreamEventsRequest& request);

// queries.cc
OpenFeed<v1::Estimate> Integrate(Host& host, const v1::IntegrateRequest& request);
absl::StatusOr<v1::EvaluateProposalResponse> EvaluateProposal(
    Host& host, const v1::EvaluateProposalRequest& request);
OpenFeed<v1::CellBatch> ListCells(Host& host, const v1::ListCellsRequest& request);
absl::StatusOr<v1::CheckFoamResponse> CheckFoam(Host& host, const v1::CheckFoamRequest& request);

// transfer.cc
OpenFeed<v1::FileChunk> ExportFoam(Host& host, const v1::ExportFoamRequest& request);
// `request` holds the whole file.
absl::StatusOr<v1::Foam> ImportFoam(Host& host, const v1::ImportFoamRequest& request);

// rngs.cc
absl::StatusOr<v1::Rng> CreateRng(Host& host, const v1::CreateRngRequest& request);
absl::StatusOr<v1::ListRngsResponse> ListRngs(Host& host, const v1::ListRngsRequest& request);
absl::StatusOr<v1::DeleteRngResponse> DeleteRng(Host& host, const v1::DeleteRngRequest& request);

}  // namespace foam::server
