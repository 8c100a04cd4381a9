#pragma once

#include <map>
#include <span>
#include <string>

#include "core/base/table.h"

namespace foam::formula {

// Bounds the parser's recursion, and so its use of the stack.
inline constexpr size_t kDefaultMaxDepth = 200;

struct Scope {
  std::span<const std::string> variables;  // The elements of an array are a[0], a[1], ...
  std::map<std::string, double> params;
  size_t max_depth = kDefaultMaxDepth;
  Tables tables;
};

}  // namespace foam::formula
