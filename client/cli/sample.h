#pragma once

#include "client/cli/arguments.h"
#include "client/cli/json.h"

namespace foam::cli {

struct Sampled {
  absl::Status status;
  uint64_t events = 0;
  uint64_t trials = 0;
  Warnings warnings;
};

// `foam sample`.
Sampled WriteEvents(const Arguments& args, const client::Client& client);

}  // namespace foam::cli
