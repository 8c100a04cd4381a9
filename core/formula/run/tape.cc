#include "core/formula/run/tape.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/formula/run/kernel.h"

namespace foam::formula {
namespace {

struct Operands {
  Strip a, b, c, value;
};

// The derivative of the value by each operand, through `add(operand, slope at point i)`.
template <typename Add>
void Slopes(const Node& node, const Operands& at, Add add) {
  const Strip a = at.a, b = at.b, v = at.value;
  const auto by_a = [&](auto slope) { add(0, [=](size_t i) { return slope(a[i], v[i]); }); };
  const auto by_both = [&](auto first, auto second) {
    add(0, [=](size_t i) { return first(a[i], b[i], v[i]); });
    add(1, [=](size_t i) { return second(a[i], b[i], v[i]); });
  };
  using D = double;
  // clang-format off
  switch (node.op) {
    case Op::kNegate:  return by_a([](D, D) { return -1.0; });
    case Op::kAbs:     return by_a([](D x, D) { return std::copysign(1.0, x); });
    case Op::kSqrt:
    case Op::kPowHalf: return by_a([](D, D y) { return 0.5 / y; });
    case Op::kExp:     return by_a([](D, D y) { return y; });
    case Op::kExpm1:   return by_a([](D x, D) { return std::exp(x); });
    case Op::kLog:     return by_a([](D x, D) { return 1 / x; });
    case Op::kLog2:    return by_a([](D x, D) { return std::numbers::log2e / x; });
    case Op::kLog10:   return by_a([](D x, D) { return std::numbers::log10e / x; });
    case Op::kSin:     return by_a([](D x, D) { return std::cos(x); });
    case Op::kCos:     return by_a([](D x, D) { return -std::sin(x); });
    case Op::kTan:     return by_a([](D, D y) { return 1 + y * y; });
    case Op::kAsin:    return by_a([](D x, D) { return 1 / std::sqrt(1 - x * x); });
    case Op::kAcos:    return by_a([](D x, D) { return -1 / std::sqrt(1 - x * x); });
    case Op::kAtan:    return by_a([](D x, D) { return 1 / (1 + x * x); });
    case Op::kTanh:    return by_a([](D, D y) { return 1 - y * y; });
    case Op::kAdd:      return by_both([](D, D, D) { return 1.0; }, [](D, D, D) { return 1.0; });
    case Op::kSubtract: return by_both([](D, D, D) { return 1.0; }, [](D, D, D) { return -1.0; });
    case Op::kMultiply: return by_both([](D, D y, D) { return y; }, [](D x, D, D) { return x; });
    case Op::kDivide:
      return by_both([](D, D y, D) { return 1 / y; }, [](D, D y, D z) { return -z / y; });
    case Op::kPow:
      return by_both([](D x, D y, D) { return y * std::pow(x, y - 1); },
                     [](D x, D, D z) { return z == 0 ? 0 : z * std::log(x); });
    case Op::kMin:
    case Op::kMax:
      return by_both([](D x, D, D z) { return x == z ? 1.0 : 0; },
                     [](D x, D, D z) { return x == z ? 0 : 1.0; });
    case Op::kCall:
      return by_both(
          [f = node.function](D x, D y, D) { return SlopeOf([=](D t) { return f(t, y); }, x); },
          [f = node.function](D x, D y, D) { return SlopeOf([=](D t) { return f(x, t); }, y); });
    case Op::kSelect:
      add(1, [=](size_t i) { return a[i] != 0 ? 1.0 : 0; });
      return add(2, [=](size_t i) { return a[i] != 0 ? 0 : 1.0; });
    default: return;  // It is flat wherever it has a derivative.
  }
  // clang-format on
}

}  // namespace

Tape::Tape(std::span<const Node> nodes, size_t most, uint32_t first_uniform)
    : nodes_(nodes),
      first_uniform_(first_uniform),
      width_(Padded(std::min({most, kTile, (size_t{1} << 16) / nodes.size() + 1}))),
      values_(nodes.size() * width_),
      adjoints_(values_.size()),
      strips_(nodes.size()),
      sinks_(nodes.size()) {
  for (size_t id = 0; id < nodes.size(); ++id) {
    const Node& node = nodes[id];
    strips_[id] = {&values_[id * width_], node.has_operands() ? SIZE_MAX : 0};
    if (node.op == Op::kConstant) std::fill_n(&values_[id * width_], kLanes, node.constant);
    if (node.has_operands()) sinks_[id] = {&adjoints_[id * width_], SIZE_MAX};
  }
}

void Tape::SetUniform(std::span<const Strip> uniform, size_t i) {
  for (size_t id = 0; id < nodes_.size(); ++id) {
    if (nodes_[id].op == Op::kVariable && nodes_[id].axis >= first_uniform_)
      std::fill_n(&values_[id * width_], kLanes, uniform[nodes_[id].axis - first_uniform_][i]);
  }
}

Strip Tape::Forward(const Points& points, size_t first, size_t n) {
  n_ = n;
  for (size_t id = 0; id < nodes_.size(); ++id) {
    const Node& node = nodes_[id];
    if (node.op == Op::kVariable && node.axis < first_uniform_)
      strips_[id] = {points[node.axis] + first, SIZE_MAX};
    if (!node.has_operands()) continue;
    inputs_.clear();
    for (const NodeId used : node.uses()) inputs_.push_back(strips_[used]);
    double* const to = &values_[id * width_];
    node.routine ? node.routine->Run(inputs_, n, to)
                 : Kernel{node.op, node.function}.Run(inputs_.data(), Padded(n), to);
  }
  return strips_.back();
}

void Tape::Backward(const double* weights, std::span<const Sink> variables) {
  for (size_t id = 0; id < nodes_.size(); ++id) {
    if (nodes_[id].op == Op::kVariable) sinks_[id] = variables[nodes_[id].axis];
    if (nodes_[id].has_operands()) std::fill_n(sinks_[id].values, n_, 0.0);
  }
  for (size_t i = 0; i < n_ && sinks_.back(); ++i) sinks_.back()[i] += weights[i];
  for (size_t id = nodes_.size(); id-- > 0;) {
    if (nodes_[id].has_operands()) Propagate(id);
  }
}

// A branch that was not taken may hold NaN, and has the weight 0. Likewise the infinite slope of a
// root counts for nothing where its operand is flat.
void Tape::Propagate(size_t id) {
  const Node& node = nodes_[id];
  const double* const weights = sinks_[id].values;
  inputs_.clear();
  input_sinks_.clear();
  for (const NodeId used : node.uses()) {
    inputs_.push_back(strips_[used]);
    input_sinks_.push_back(sinks_[used]);
  }
  if (node.routine) return node.routine->Backward(inputs_, n_, strips_[id], weights, input_sinks_);
  Slopes(node, {inputs_[0], inputs_[1], inputs_[2], strips_[id]}, [&](size_t operand, auto slope) {
    const Sink sink = input_sinks_[operand];
    for (size_t i = 0; i < n_ && sink; ++i) {
      const double own = weights[i] != 0 ? slope(i) : 0;
      if (own != 0) sink[i] += weights[i] * own;
    }
  });
}

void Differentiate(std::span<const Node> nodes, const Points& points, double* values,
                   Points& slopes) {
  if (points.size() == 0) return;
  Tape tape(nodes, points.size());
  const std::vector<double> ones(tape.width(), 1);
  std::vector<Sink> sinks(points.dim());
  for (size_t first = 0; first < points.size(); first += tape.width()) {
    const size_t n = std::min(tape.width(), points.size() - first);
    const Strip tile = tape.Forward(points, first, n);
    for (size_t i = 0; i < n; ++i) values[first + i] = tile[i];
    for (size_t k = 0; k < sinks.size(); ++k) {
      sinks[k] = {slopes[k] + first, SIZE_MAX};
      std::fill_n(sinks[k].values, n, 0.0);
    }
    tape.Backward(ones.data(), sinks);
  }
}

}  // namespace foam::formula
