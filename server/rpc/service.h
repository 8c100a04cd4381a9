#pragma once

#include <chrono>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/access/tls.h"
#include "server/access/tokens.h"
#include "server/builds/builds.h"

namespace foam::server {

// The gRPC server, with the standard health and reflection services. What it is given must
// outlive it.
class RpcServer {
 public:
  // `listen` is HOST:PORT or unix:PATH.
  static absl::StatusOr<std::unique_ptr<RpcServer>> Start(Catalog& catalog, Densities& densities,
                                                          Runtime& runtime,
                                                          const std::string& listen,
                                                          const Tokens& tokens, const Tls& tls);
  virtual ~RpcServer() = default;

  // With the port that was taken, if 0 was asked for.
  virtual std::string address() const = 0;
  // Makes the health service say NOT_SERVING.
  virtual void StopServing() = 0;
  // Refuses new calls, cancels those that outlast `grace`, and returns when all have ended.
  virtual void Shutdown(std::chrono::milliseconds grace) = 0;
};

}  // namespace foam::server
