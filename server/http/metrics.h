#pragma once

#include <string>

#include "server/foams/host.h"

namespace foam::server {

// The server's metrics in Prometheus's text format. They are read from the live foams, so a deleted
// foam leaves no series behind.
std::string RenderMetrics(const Host& host);

}  // namespace foam::server
