#pragma once

#include "client/cli/arguments.h"
#include "client/cli/run_summary.h"

namespace foam::cli {

// `foam generate`: builds a foam for the spec's goal, and writes the events of its run.
absl::StatusOr<RunSummary> Generate(const Arguments& args, v1::FoamSpec spec,
                                    const client::Client& client);

}  // namespace foam::cli
