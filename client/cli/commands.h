#pragma once

#include "absl/status/status.h"
#include "client/cli/arguments.h"
#include "client/cpp/client.h"

namespace foam::cli {

// Results go to standard output; progress and warnings go to standard error.
absl::Status RunCommand(const Arguments& args, const client::Client& client);

}  // namespace foam::cli
