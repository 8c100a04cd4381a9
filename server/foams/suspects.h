// Keeps a plugin that crashes from taking the server down again and again.
#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "server/foams/host.h"

namespace foam::server {

bool UsesPlugin(const Host& host, const Definition& definition);

// The definition's integrand. A crash inside it is blamed on the plugin, with these parameters and
// ranges.
absl::StatusOr<std::shared_ptr<const Integrand>> MakeWatchedIntegrand(const Host& host,
                                                                      const Definition& definition);

// ABORTED if the foam has been blamed too often, or if its build has been cut off too often by
// something that left no trace, such as the kernel's out-of-memory killer.
absl::Status CheckCrashes(const Host& host, const v1::StoredDefinition& stored);

// For a user who asks to try again.
void Pardon(Host& host, const Definition& definition);

}  // namespace foam::server
