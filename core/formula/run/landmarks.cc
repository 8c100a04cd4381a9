#include "core/formula/run/landmarks.h"

#include <algorithm>
#include <cmath>

namespace foam::formula {
namespace {

class Solver {
 public:
  Solver(const Graph& graph, size_t dim) : nodes_(graph.nodes()), found_(dim) {}

  std::vector<std::vector<double>> Run() {
    for (const Node& node : nodes_) {
      const auto [a, b, c] = node.operands;
      const bool compares = node.op >= Op::kLess && node.op <= Op::kNotEqual;
      if (compares || node.op == Op::kSubtract) {
        if (IsConstant(b)) Solve(a, nodes_[b].constant);
        if (IsConstant(a)) Solve(b, nodes_[a].constant);
      }
      if (node.op == Op::kAbs || node.op == Op::kPow || (node.op == Op::kMultiply && a == b))
        Solve(a, 0);
      if (node.op == Op::kDivide) Solve(b, 0);
    }
    return std::move(found_);
  }

 private:
  static constexpr size_t kMostPerAxis = 64;
  static constexpr int kDeepest = 6;

  bool IsConstant(NodeId id) const { return nodes_[id].op == Op::kConstant; }

  // Notes the values of a variable for which the node equals `value`.
  void Solve(NodeId id, double value, int depth = 0) {
    const Node& node = nodes_[id];
    if (depth > kDeepest || !std::isfinite(value) || node.by_row) return;
    if (node.op == Op::kVariable && node.axis < found_.size()) {
      std::vector<double>& values = found_[node.axis];
      if (values.size() < kMostPerAxis && std::ranges::count(values, value) == 0)
        values.push_back(value);
      return;
    }
    if (!node.has_operands()) return;
    const auto [a, b, c] = node.operands;
    const bool constant_first = IsConstant(a);
    const auto next = [&, operand = constant_first ? b : a](double needed) {
      Solve(operand, needed, depth + 1);
    };
    if (node.op == Op::kNegate) next(-value);
    if (node.op == Op::kSqrt) next(value * value);
    if (node.op == Op::kLog) next(std::exp(value));
    if (node.op == Op::kLog10) next(std::pow(10, value));
    if (node.op == Op::kAbs || (node.op == Op::kMultiply && a == b)) {
      const double root = node.op == Op::kAbs ? value : std::sqrt(value);
      next(root);
      next(-root);
    }
    if (!constant_first && !IsConstant(b)) return;
    const double constant = nodes_[constant_first ? a : b].constant;
    if (node.op == Op::kAdd) next(value - constant);
    if (node.op == Op::kSubtract) next(constant_first ? constant - value : value + constant);
    if (node.op == Op::kMultiply) next(value / constant);
    if (node.op == Op::kDivide) next(constant_first ? constant / value : value * constant);
  }

  const std::vector<Node>& nodes_;
  std::vector<std::vector<double>> found_;
};

}  // namespace

std::vector<std::vector<double>> FindLandmarks(const Graph& graph, size_t dim) {
  return Solver(graph, dim).Run();
}

}  // namespace foam::formula
