#pragma once

#include "client/cli/arguments.h"
#include "client/cli/json.h"

namespace foam::cli {

struct Sampled {
  absl::Status status;
  uint64_t events = 0;
  uint64_t trials = 0;
  Warnings warnings;
  double mean = 0, squared_deviations = 0;  // Of the trials' weights.

  void Add(const v1::EventBatch& batch);
};

// The variables, the outputs and the added columns, of as many events as args.sample asks for.
Contents ContentsOf(const Arguments& args, const v1::Foam& foam);
absl::StatusOr<std::unique_ptr<EventFile>> OpenEventFile(const Arguments& args,
                                                         const v1::Foam& foam);
// Before there is a foam, whether the path can be written; and after, whether it suits the process.
absl::Status CheckEventFile(const Arguments& args);
absl::Status CheckProcess(const Arguments& args, const v1::Foam& foam);
Provenance ProvenanceOf(const v1::Foam& foam, const v1::StreamEventsRequest& request,
                        const Sampled& sampled);

// `foam sample`.
Sampled WriteEvents(Arguments args, const client::Client& client);

}  // namespace foam::cli
