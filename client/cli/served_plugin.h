#pragma once

#include <string>

#include "client/cpp/client.h"

namespace foam::cli {

// Loads a plugin into this process, for `foam worker`.
absl::StatusOr<client::ServedFunction> PluginToServe(const std::string& path);

}  // namespace foam::cli
