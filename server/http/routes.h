#pragma once

#include "server/access/tokens.h"
#include "server/foams/host.h"
#include "server/http/http_server.h"

namespace foam::server {

// /healthz, and /readyz, which fails unless `ready`. With a token if there are any: /metrics, / and
// /foams/NAME.
HttpResponse Route(Host& host, const Tokens& tokens, bool ready, const HttpRequest& request);

}  // namespace foam::server
