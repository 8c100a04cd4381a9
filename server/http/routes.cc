#include "server/http/routes.h"

#include "server/http/metrics.h"

namespace foam::server {

HttpResponse Route(const Host& host, bool ready, const HttpRequest& request) {
  if (request.path == "/healthz") return {200, "ok\n"};
  if (request.path == "/readyz")
    return ready ? HttpResponse{200, "ready\n"} : HttpResponse{503, "not ready\n"};
  if (request.path == "/metrics")
    return {200, RenderMetrics(host), "text/plain; version=0.0.4; charset=utf-8"};
  return {404, "not found; try /metrics, /healthz or /readyz\n"};
}

}  // namespace foam::server
