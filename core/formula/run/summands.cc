#include "core/formula/run/summands.h"

#include <set>

namespace foam::formula {
namespace {

// Whether it is high wherever one of its operands is. Among logarithms, that is logaddexp.
bool Joins(const Node& node, bool is_log) {
  if (node.op == Op::kMax || node.op == Op::kSelect) return true;
  if (is_log) return node.op == Op::kCall && node.operands[0] != node.operands[1];
  return node.op == Op::kAdd || node.op == Op::kSubtract;
}

// The operands whose peaks can be its own.
std::vector<Summand> Sources(const Node& node, bool is_log) {
  const auto [a, b, c] = node.operands;
  switch (node.op) {
    case Op::kExp:
      return {{a, true}};
    case Op::kLog:
      return {{a, false}};
    case Op::kSelect:
      return {{a, false}, {b, is_log}, {c, is_log}};
    case Op::kNegate:
    case Op::kAbs:
    case Op::kSqrt:
    case Op::kPowHalf:
    case Op::kPow:
    case Op::kDivide:
      return {{a, is_log}};
    case Op::kAdd:
    case Op::kSubtract:
    case Op::kMultiply:
    case Op::kMin:
    case Op::kMax:
    case Op::kCall:
      return {{a, is_log}, {b, is_log}};
    default:
      return {};
  }
}

}  // namespace

std::vector<Summand> SummandsOf(std::span<const Node> nodes, bool is_log) {
  std::vector<Summand> summands, reached = {{static_cast<NodeId>(nodes.size() - 1), is_log}};
  std::set<Summand> seen;
  for (size_t next = 0; next < reached.size(); ++next) {
    const Summand user = reached[next];
    for (const Summand source : Sources(nodes[user.node], user.is_log)) {
      const Node& node = nodes[source.node];
      if (!node.has_operands() || !seen.insert(source).second) continue;
      reached.push_back(source);
      if (source.is_log && node.op == Op::kExp) {  // A bump on a logarithm.
        summands.push_back({source.node, false});
      } else if (Joins(nodes[user.node], user.is_log) && !Joins(node, source.is_log)) {
        summands.push_back(source);
      }
    }
  }
  return summands;
}

}  // namespace foam::formula
