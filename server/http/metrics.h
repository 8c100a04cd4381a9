#pragma once

#include <string>

#include "server/catalog/catalog.h"
#include "server/runtime/runtime.h"
#include "server/workers/crew.h"

namespace foam::server {

// The server's metrics in Prometheus's text format. They are read from the live foams, so a deleted
// foam leaves no series behind.
std::string RenderMetrics(const Catalog& catalog, const Runtime& runtime,
                          const WorkerCounts& workers);

}  // namespace foam::server
