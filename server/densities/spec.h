// From what a client asks for to a definition that the server will take on.
#pragma once

#include "absl/status/statusor.h"
#include "core/foam/definition.h"
#include "foam/v1/resources.pb.h"
#include "server/runtime/limits.h"

namespace foam::server {

absl::Status CheckLimits(const Limits& limits, const v1::FoamSpec& spec);

// A valid definition within the limits, with the integrand's own ranges and defaults filled in.
absl::StatusOr<Definition> Resolve(const Limits& limits, const Registry& registry,
                                   const v1::FoamSpec& spec);

// A generous guess at the memory that building takes.
uint64_t BytesToBuild(const Definition& definition);

Warning UnusedInput(const std::string& name, bool is_table);

}  // namespace foam::server
