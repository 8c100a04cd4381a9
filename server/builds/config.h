// Foams and generators that a file declares to exist.
#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "foam/v1/config.pb.h"
#include "server/builds/builds.h"

namespace foam::server {

absl::StatusOr<v1::Config> ReadConfig(const std::string& path);

// Starts to create what is missing, and reports what differs. A mistake in a declaration is an
// error before anything is created. Call it before the server serves.
absl::Status ApplyConfig(Catalog& catalog, const Registry& registry, Builds& builds,
                         const v1::Config& config);

// Whether any of the declared foams is being built.
bool IsBuilding(const Catalog& catalog, const v1::Config& config);

}  // namespace foam::server
