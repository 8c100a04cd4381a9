#include "core/formula/graph.h"

#include <algorithm>
#include <bit>
#include <cmath>

namespace foam::formula {

NodeId Graph::Intern(Node node) {
  Spend(kSecondsPerNode + kSecondsPerValue * static_cast<double>(node.inputs.size()));
  const uintptr_t code = node.routine ? std::bit_cast<uintptr_t>(node.routine->identity())
                                      : std::bit_cast<uintptr_t>(node.function);
  const auto [place, added] =
      ids_.try_emplace(Key{node.op, node.operands, std::bit_cast<uint64_t>(node.constant),
                           node.axis, code, node.inputs},
                       static_cast<NodeId>(nodes_.size()));
  if (!added) return place->second;
  node.by_row = node.op == Op::kVariable && node.axis == kRowAxis;
  node.by_point = node.op == Op::kVariable && !node.by_row;
  for (const NodeId used : node.uses()) {
    node.by_row |= nodes_[used].by_row;
    node.by_point |= nodes_[used].by_point;
  }
  nodes_.push_back(std::move(node));
  return place->second;
}

NodeId Graph::Call(std::shared_ptr<const Routine> routine, std::vector<NodeId> inputs) {
  std::vector<double> known;
  for (const NodeId input : inputs) {
    if (nodes_[input].op != Op::kConstant) break;
    known.push_back(nodes_[input].constant);
  }
  if (const auto passed = known.empty() ? std::nullopt : routine->Passes(known[0]))
    return inputs[*passed];
  if (known.size() == inputs.size())
    return Constant(Spend(routine->cost()) ? routine->At(known) : 0);
  return Intern({.op = Op::kRoutine, .routine = std::move(routine), .inputs = std::move(inputs)});
}

NodeId Graph::Add(Node node) {
  if (node.routine) return Call(std::move(node.routine), std::move(node.inputs));
  if (node.op == Op::kPow) return Power(node.operands[0], node.operands[1]);
  return node.has_operands() ? Fold(node) : Intern(std::move(node));
}

NodeId Graph::Fold(const Node& node) {
  const auto is_constant = [this](NodeId id) { return nodes_[id].op == Op::kConstant; };
  const auto [a, b, c] = node.operands;
  if (std::ranges::all_of(node.operands, is_constant)) {
    return Constant(
        Apply(node.op, node.function, nodes_[a].constant, nodes_[b].constant, nodes_[c].constant));
  }
  if (node.op == Op::kSelect && is_constant(a)) return nodes_[a].constant != 0 ? b : c;
  // The sign moves into the constant, which changes no bit of the result.
  for (const auto& [negated, constant] : {std::pair(a, b), {b, a}}) {
    if ((node.op != Op::kMultiply && node.op != Op::kDivide) || !is_constant(constant) ||
        nodes_[negated].op != Op::kNegate) {
      continue;
    }
    const NodeId plain = nodes_[negated].operands[0], other = Constant(-nodes_[constant].constant);
    return negated == a ? Make(node.op, plain, other) : Make(node.op, other, plain);
  }
  if ((node.op == Op::kAdd || node.op == Op::kMultiply) && b < a) return Make(node.op, b, a);
  return Intern(node);
}

NodeId Graph::WholePower(NodeId a, int exponent) {
  if (exponent == 1) return a;
  const NodeId half = WholePower(a, exponent / 2);
  const NodeId square = Make(Op::kMultiply, half, half);
  return exponent % 2 == 0 ? square : Make(Op::kMultiply, square, a);
}

NodeId Graph::Power(NodeId a, NodeId b) {
  // Each multiplication may add half a unit in the last place.
  constexpr double kLongestProduct = 16;
  const double exponent = nodes_[b].constant;
  if (nodes_[b].op != Op::kConstant || nodes_[a].op == Op::kConstant) return Make(Op::kPow, a, b);
  if (exponent == 0) return Constant(1);
  double whole = std::abs(exponent);
  NodeId base = a;
  for (int roots = 0; roots < 2 && whole != std::floor(whole); ++roots) {
    base = Make(Op::kPowHalf, base);
    whole *= 2;
  }
  if (whole != std::floor(whole) || whole > kLongestProduct) return Make(Op::kPow, a, b);
  // Inverting first keeps a tiny result from overflowing on the way.
  if (exponent < 0) base = Make(Op::kDivide, Constant(1), base);
  return WholePower(base, static_cast<int>(whole));
}

NodeId Graph::Truth(NodeId a) {
  const Op op = nodes_[a].op;
  return op >= Op::kLess && op <= Op::kNotEqual ? a : Make(Op::kNotEqual, a, Constant(0));
}

Term Term::Call(std::shared_ptr<const Routine> routine, std::span<const Term> others) const {
  std::vector<NodeId> inputs = {id};
  for (const Term other : others) inputs.push_back(other.id);
  return {graph, graph->Call(std::move(routine), std::move(inputs))};
}

}  // namespace foam::formula
