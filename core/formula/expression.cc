#include "core/formula/expression.h"

#include <cmath>

namespace foam::formula {

Expression::Expression(const Graph& graph, NodeId value) {
  const std::vector<Node>& all = graph.nodes();
  std::vector<bool> used(value + 1);
  used[value] = true;
  for (NodeId id = value; id > 0; --id) {
    if (!used[id] || !all[id].has_operands()) continue;
    for (const NodeId operand : all[id].operands) used[operand] = true;
  }
  std::vector<NodeId> places(value + 1);
  for (NodeId id = 0; id <= value; ++id) {
    if (!used[id]) continue;
    places[id] = static_cast<NodeId>(nodes_.size());
    for (NodeId& operand : nodes_.emplace_back(all[id]).operands) operand = places[operand];
  }
}

Interval Expression::Bounds(std::span<const Interval> box) const {
  std::vector<Interval> bounds(nodes_.size());
  for (size_t id = 0; id < nodes_.size(); ++id) {
    const Node& node = nodes_[id];
    const auto [a, b, c] = node.operands;
    if (node.op == Op::kVariable) {
      bounds[id] = box[node.axis];
    } else if (node.op == Op::kConstant) {
      if (!std::isnan(node.constant)) bounds[id] = {node.constant, node.constant};
    } else if (node.op != Op::kCall) {
      bounds[id] = Bound(node.op, bounds[a], bounds[b], bounds[c], a == b);
    } else if (node.rule != nullptr) {
      bounds[id] = node.rule(node.function, bounds[a], bounds[b]);
    }
  }
  return bounds.back();
}

bool Expression::Overflows(std::span<const double> point) const {
  std::vector<double> values(nodes_.size());
  for (size_t id = 0; id < nodes_.size(); ++id) {
    const Node& node = nodes_[id];
    if (!node.has_operands()) {
      values[id] = node.op == Op::kVariable ? point[node.axis] : node.constant;
      continue;
    }
    const auto [a, b, c] = node.operands;
    values[id] = Apply(node.op, node.function, values[a], values[b], values[c]);
    // An infinity from an operand of 0 is a pole.
    const auto ordinary = [](double x) { return std::isfinite(x) && x != 0; };
    if (std::isinf(values[id]) && ordinary(values[a]) && ordinary(values[b])) return true;
  }
  return false;
}

}  // namespace foam::formula
