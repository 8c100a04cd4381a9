#pragma once

#include <grpcpp/grpcpp.h>

#include <memory>

#include "server/access/tokens.h"
#include "server/log/meters.h"

namespace foam::server {

// Whether the call's token gives it this right.
absl::Status Authorize(const Tokens& tokens, const grpc::ServerContextBase& context, Right needed);

// Sees every call. It times those of FoamService, and keeps reflection from callers without a
// token. Health stays open, for probes.
std::unique_ptr<grpc::experimental::ServerInterceptorFactoryInterface> MakeObserver(
    Meters& meters, const Tokens& tokens);

}  // namespace foam::server
