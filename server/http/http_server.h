#pragma once

#include <functional>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/runtime/limits.h"

namespace foam::server {

struct HttpRequest {
  std::string path;  // Without the query.
  std::string query;
  std::string authorization;
};

struct HttpResponse {
  unsigned status = 200;
  std::string body;
  std::string content_type = "text/plain; charset=utf-8";
  // If set, makes the real response on another thread, so that health checks never wait for it.
  std::function<HttpResponse()> slow;
};

// Answers GET and HEAD requests on a thread of its own, until it is destroyed.
class HttpServer {
 public:
  using Handler = std::function<HttpResponse(const HttpRequest&)>;

  // `listen` is HOST:PORT.
  static absl::StatusOr<std::unique_ptr<HttpServer>> Start(const std::string& listen,
                                                           const Limits& limits, Handler handler);
  virtual ~HttpServer() = default;

  // With the port that was taken, if 0 was asked for.
  virtual std::string address() const = 0;
};

}  // namespace foam::server
