#pragma once

#include "foam/v1/service.pb.h"
#include "server/catalog/catalog.h"
#include "server/densities/densities.h"
#include "server/runtime/feed.h"
#include "server/runtime/runtime.h"

namespace foam::server {

OpenFeed<v1::Estimate> Integrate(const Catalog& catalog, const Densities& densities,
                                 Runtime& runtime, const v1::IntegrateRequest& request);
OpenFeed<v1::Estimate> IntegrateDensity(const Densities& densities, Runtime& runtime,
                                        const v1::IntegrateDensityRequest& request);
absl::StatusOr<v1::ReplyResponse> Reply(Runtime& runtime, const v1::ReplyRequest& request);

}  // namespace foam::server
