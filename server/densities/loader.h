#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "core/integrand/registry.h"

namespace foam::server {

// Adds every *.so in the folder to the registry, and returns "file: reason" for each that had to be
// skipped. A library is first tried in a child process, so one that crashes as it loads is skipped
// too; call this before any thread starts. Libraries are never unloaded.
absl::StatusOr<std::vector<std::string>> LoadPlugins(const std::filesystem::path& folder,
                                                     Registry& registry);

}  // namespace foam::server
