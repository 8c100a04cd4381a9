// Questions about a built foam, which change nothing.
#pragma once

#include "foam/v1/service.pb.h"
#include "server/catalog/catalog.h"
#include "server/runtime/feed.h"
#include "server/runtime/runtime.h"

namespace foam::server {

absl::StatusOr<v1::EvaluateProposalResponse> EvaluateProposal(
    const Catalog& catalog, const v1::EvaluateProposalRequest& request);
OpenFeed<v1::EvaluateDensityResponse> EvaluateDensity(const Catalog& catalog, Pools& pools,
                                                      const v1::EvaluateDensityRequest& request);
OpenFeed<v1::CellBatch> ListCells(const Catalog& catalog, Pools& pools,
                                  const v1::ListCellsRequest& request);
absl::StatusOr<v1::CheckFoamResponse> CheckFoam(const Catalog& catalog,
                                                const v1::CheckFoamRequest& request);

}  // namespace foam::server
