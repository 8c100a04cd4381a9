#pragma once

#include "server/foams/host.h"
#include "server/http/http_server.h"

namespace foam::server {

// /metrics, /healthz, and /readyz, which fails unless `ready`.
HttpResponse Route(const Host& host, bool ready, const HttpRequest& request);

}  // namespace foam::server
