#include "core/formula/run/expression.h"

#include <algorithm>
#include <cmath>

#include "absl/container/fixed_array.h"
#include "core/formula/run/summands.h"

namespace foam::formula {
namespace {

template <typename All, typename T = typename All::value_type>
std::vector<T> InputsOf(const Node& node, const All& all) {
  std::vector<T> inputs;
  inputs.reserve(node.inputs.size());
  for (const NodeId id : node.inputs) inputs.push_back(all[id]);
  return inputs;
}

// Most of a formula is arithmetic on finite numbers, which needs none of the care that Bound takes.
// Otherwise the result is no interval.
Interval Quickly(Op op, Interval a, Interval b, bool same) {
  if (op == Op::kAdd) return {a.low + b.low, a.high + b.high};
  if (op == Op::kSubtract) return {a.low - b.high, a.high - b.low};
  if (op == Op::kNegate) return {-a.high, -a.low};
  if (op == Op::kDivide && (b.low > 0 || b.high < 0)) {
    b = {1 / b.high, 1 / b.low};
  } else if (op != Op::kMultiply) {
    return {1, 0};
  }
  const double p = a.low * b.low, q = a.low * b.high, r = a.high * b.low, s = a.high * b.high;
  if (!std::isfinite(p + q + r + s)) return {1, 0};
  if (same && op == Op::kMultiply) return {q <= 0 ? 0 : std::min(p, s), std::max(p, s)};
  return {std::min(std::min(p, q), std::min(r, s)), std::max(std::max(p, q), std::max(r, s))};
}

// An infinity from an operand of 0 is a pole.
bool IsOrdinary(double x) { return std::isfinite(x) && x != 0; }

}  // namespace

Expression::Expression(std::span<const Node> all, NodeId value) {
  std::vector<bool> used(value + 1);
  used[value] = true;
  for (NodeId id = value; id > 0; --id) {
    if (!used[id]) continue;
    for (const NodeId operand : all[id].uses()) used[operand] = true;
  }
  std::vector<NodeId> places(value + 1);
  for (NodeId id = 0; id <= value; ++id) {
    if (!used[id]) continue;
    places[id] = static_cast<NodeId>(nodes_.size());
    for (NodeId& operand : nodes_.emplace_back(all[id]).uses()) operand = places[operand];
  }
}

Interval Expression::Bounds(std::span<const Interval> box) const {
  absl::FixedArray<Interval, 256> bounds(nodes_.size());
  for (size_t id = 0; id < nodes_.size(); ++id) {
    const Node& node = nodes_[id];
    const auto [a, b, c] = node.operands;
    if (node.op == Op::kVariable) {
      bounds[id] = box[node.axis];
    } else if (node.op == Op::kConstant) {
      if (!std::isnan(node.constant)) bounds[id] = {node.constant, node.constant};
    } else if (const Interval quick = Quickly(node.op, bounds[a], bounds[b], a == b);
               quick.low <= quick.high) {
      bounds[id] = quick;
    } else if (node.op == Op::kSelect && std::isnan(nodes_[c].constant)) {
      bounds[id] = bounds[b];  // Bounds say nothing of NaN.
    } else if (node.routine) {
      bounds[id] = node.routine->Bounds(InputsOf(node, bounds));
    } else if (node.op != Op::kCall) {
      bounds[id] = Bound(node.op, bounds[a], bounds[b], bounds[c], a == b);
    } else if (node.rule != nullptr) {
      bounds[id] = node.rule(node.function, bounds[a], bounds[b]);
    }
  }
  return bounds.back();
}

std::vector<LogBounder> Expression::Terms(bool is_log) const {
  constexpr size_t kMostTerms = 256, kMostNodes = 1 << 18;
  std::vector<LogBounder> terms;
  size_t nodes = 0;
  for (const Summand summand : SummandsOf(nodes_, is_log)) {
    Expression term(nodes_, summand.node);
    nodes += term.size();
    if (terms.size() == kMostTerms || nodes > kMostNodes) break;
    terms.emplace_back([term = std::move(term), summand](std::span<const Interval> box) {
      return summand.is_log ? term.Bounds(box) : LogOfAbs(term.Bounds(box));
    });
  }
  return terms;
}

std::vector<uint32_t> Expression::axes() const {
  std::vector<uint32_t> axes;
  for (const Node& node : nodes_) {
    if (node.op == Op::kVariable) axes.push_back(node.axis);
  }
  std::ranges::sort(axes);
  return axes;
}

bool Expression::Overflows(std::span<const double> point) const {
  std::vector<double> values(nodes_.size());
  for (size_t id = 0; id < nodes_.size(); ++id) {
    const Node& node = nodes_[id];
    if (!node.has_operands()) {
      values[id] = node.op == Op::kVariable ? point[node.axis] : node.constant;
      continue;
    }
    if (node.routine) {
      const std::vector<double> inputs = InputsOf(node, values);
      if (node.routine->Overflows(inputs)) return true;
      values[id] = node.routine->At(inputs);
      continue;
    }
    const auto [a, b, c] = node.operands;
    values[id] = Apply(node.op, node.function, values[a], values[b], values[c]);
    if (std::isinf(values[id]) && IsOrdinary(values[a]) && IsOrdinary(values[b])) return true;
  }
  return false;
}

}  // namespace foam::formula
