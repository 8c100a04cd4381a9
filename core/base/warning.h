#pragma once

#include <string>
#include <vector>

namespace foam {

// A reason to doubt a result. `code` is a stable word for programs, listed in docs/warnings.md;
// `message` says what was seen and what to do.
struct Warning {
  std::string code;
  std::string message;
};

using Warnings = std::vector<Warning>;

}  // namespace foam
