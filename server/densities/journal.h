// A file of a density's values. A build or a run depends on its seed alone, so one that starts
// again asks for the same points, and finds them there.
#pragma once

#include <filesystem>
#include <memory>

#include "core/integrand/integrand.h"

namespace foam::server {

// Notes the values of `density` in the file, which it makes when it has any: all of them, or only
// those that were costly. If it `checks`, one in a hundred of those that it finds there is. If that
// fails, the file is removed, and the call is refused.
std::shared_ptr<const Integrand> Journalled(std::shared_ptr<const Integrand> density,
                                            std::filesystem::path file, bool only_costly,
                                            bool checks);

// Those that have not been written to for 30 days.
void RemoveOldJournals(const std::filesystem::path& folder);

}  // namespace foam::server
