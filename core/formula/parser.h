#pragma once

#include <map>
#include <span>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "core/base/table.h"
#include "core/formula/graph.h"

namespace foam::formula {

// Bounds the parser's recursion, and so its use of the stack.
inline constexpr size_t kDefaultMaxDepth = 200;

struct Scope {
  std::span<const std::string> variables;  // The elements of an array are a[0], a[1], ...
  std::map<std::string, double> params;
  size_t max_depth = kDefaultMaxDepth;
  Tables tables;
};

// Adds the formula to `graph` and returns its value. docs/formulas.md describes the language.
absl::StatusOr<NodeId> Parse(std::string_view source, const Scope& scope, Graph& graph);

}  // namespace foam::formula
