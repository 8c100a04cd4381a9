#pragma once

#include "foam/v1/service.pb.h"
#include "server/catalog/catalog.h"
#include "server/densities/densities.h"
#include "server/runtime/feed.h"
#include "server/runtime/runtime.h"

namespace foam::server {

OpenFeed<v1::RunUpdate> Generate(Catalog& catalog, const Densities& densities, Runtime& runtime,
                                 const v1::GenerateRequest& request);

}  // namespace foam::server
