#include "server/http/routes.h"

#include "absl/strings/str_split.h"
#include "server/http/metrics.h"
#include "server/pages/pages.h"
#include "server/runtime/descriptors.h"

namespace foam::server {
namespace {

constexpr char kHtml[] = "text/html; charset=utf-8";
constexpr std::string_view kFoams = "/foams/";

// The pages' own links hold only names and numbers, which need no decoding.
std::string Parameter(const HttpRequest& request, const std::string& key) {
  for (const absl::string_view part : absl::StrSplit(request.query, '&')) {
    const std::pair<std::string, std::string> pair = absl::StrSplit(part, absl::MaxSplits('=', 1));
    if (pair.first == key) return pair.second;
  }
  return "";
}

HttpResponse Page(const Catalog& catalog, const HttpRequest& request) {
  if (request.path == "/") return {200, ListPage(catalog, Parameter(request, "after")), kHtml};
  if (request.path.starts_with(kFoams)) {
    const absl::StatusOr<std::string> page =
        FoamPage(catalog, request.path.substr(kFoams.size()), Parameter(request, "x"),
                 Parameter(request, "y"));
    if (page.ok()) return {200, *page, kHtml};
    return {absl::IsNotFound(page.status()) ? 404U : 400U,
            std::string(page.status().message()) + "\n"};
  }
  return {404, "not found; try /, /metrics, /healthz or /readyz\n"};
}

}  // namespace

HttpResponse Route(const Catalog& catalog, const Runtime& runtime, const WorkerCounts& workers,
                   const Tokens& tokens, bool ready, const HttpRequest& request) {
  if (request.path == "/healthz") return {200, "ok\n"};
  if (request.path == "/readyz" && !HasRoomFor(Connection::kRpc))
    return {503, "not ready: the limit on open files is reached, so new connections wait\n"};
  if (request.path == "/readyz")
    return ready ? HttpResponse{200, "ready\n"} : HttpResponse{503, "not ready\n"};
  if (!tokens.Check(request.authorization, Right::kRead).ok())
    return {401, "give a token: as a bearer token, or as the password with any user name\n"};
  if (request.path == "/metrics")
    return {200, RenderMetrics(catalog, runtime, workers),
            "text/plain; version=0.0.4; charset=utf-8"};
  return {.slow = [&catalog, request] { return Page(catalog, request); }};
}

}  // namespace foam::server
