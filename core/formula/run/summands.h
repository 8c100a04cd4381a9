// The terms that a formula adds up, or chooses among.
#pragma once

#include <span>
#include <vector>

#include "core/formula/graph.h"

namespace foam::formula {

struct Summand {
  NodeId node;
  bool is_log;

  auto operator<=>(const Summand&) const = default;  // NOLINT(modernize-use-nullptr)
};

// Of the last node, from the outermost in. Those of `a*(b + c)` and of `exp(max(b, c))` are b and
// c.
std::vector<Summand> SummandsOf(std::span<const Node> nodes, bool is_log);

}  // namespace foam::formula
