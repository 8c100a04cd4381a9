#pragma once

#include "server/access/tokens.h"
#include "server/catalog/catalog.h"
#include "server/http/http_server.h"
#include "server/runtime/runtime.h"
#include "server/workers/crew.h"

namespace foam::server {

// /healthz, and /readyz, which fails unless `ready` and able to take connections. With a token if
// there are any: /metrics, / and /foams/NAME.
HttpResponse Route(const Catalog& catalog, const Runtime& runtime, const WorkerCounts& workers,
                   const Tokens& tokens, bool ready, const HttpRequest& request);

}  // namespace foam::server
