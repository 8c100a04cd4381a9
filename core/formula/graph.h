#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <tuple>
#include <vector>

#include "core/formula/intervals.h"
#include "core/formula/operation.h"
#include "core/formula/routine.h"

namespace foam::formula {

using NodeId = uint32_t;

// An array is an expression of one more variable: the number of the row.
inline constexpr uint32_t kRowAxis = UINT32_MAX;

struct Node {
  Op op = Op::kConstant;
  std::array<NodeId, 3> operands{};  // Unused places repeat the first operand.
  double constant = 0;
  uint32_t axis = 0;
  ScalarFunction function = nullptr;
  BoundRule rule = nullptr;  // For the function, if it has one.
  std::shared_ptr<const Routine> routine;
  std::vector<NodeId> inputs;  // A routine's, in place of the operands.
  // What its value depends on.
  bool by_row = false;
  bool by_point = false;

  bool has_operands() const { return op != Op::kConstant && op != Op::kVariable; }
  // Its operands or inputs.
  std::span<NodeId> uses() {
    return routine ? std::span(inputs) : std::span(operands.data(), has_operands() ? 3 : 0);
  }
  std::span<const NodeId> uses() const { return const_cast<Node*>(this)->uses(); }
};

// An expression under construction. Constants are folded and equal parts are shared as they are
// added. Nothing is reassociated, so rounding stays as the user wrote it. Operands always have
// lower ids than their users.
class Graph {
 public:
  NodeId Constant(double value) { return Intern({.constant = value}); }
  NodeId Variable(uint32_t axis) { return Intern({.op = Op::kVariable, .axis = axis}); }
  NodeId Make(Op op, NodeId a) { return Make(op, a, a, a); }
  NodeId Make(Op op, NodeId a, NodeId b) { return Make(op, a, b, a); }
  NodeId Make(Op op, NodeId a, NodeId b, NodeId c) {
    return Fold({.op = op, .operands = {a, b, c}});
  }
  NodeId Call(ScalarFunction function, NodeId a, NodeId b, BoundRule rule = nullptr) {
    return Fold({.op = Op::kCall, .operands = {a, b, a}, .function = function, .rule = rule});
  }
  NodeId Call(std::shared_ptr<const Routine> routine, std::vector<NodeId> inputs);
  // Any node whose operands are in this graph.
  NodeId Add(Node node);

  // a^b. Small whole, half and quarter exponents become products and square roots.
  NodeId Power(NodeId a, NodeId b);
  // 1 where `a` is not 0, else 0.
  NodeId Truth(NodeId a);

  const std::vector<Node>& nodes() const { return nodes_; }

  // A few lines can ask for any amount of work, so it is rationed, in estimated seconds. Once the
  // ration is gone, arrays give meaningless values at once, and the reader refuses the formula.
  void Allow(double seconds) { ration_ += seconds; }
  bool Spend(double seconds) { return (ration_ -= seconds) >= 0; }
  bool exhausted() const { return ration_ < 0; }
  static constexpr double kSecondsPerNode = 2e-6;
  static constexpr double kSecondsPerValue = 3e-8;  // That is kept, so this limits memory.

 private:
  using Key =
      std::tuple<Op, std::array<NodeId, 3>, uint64_t, uint32_t, uintptr_t, std::vector<NodeId>>;

  NodeId Fold(const Node& node);
  NodeId Intern(Node node);
  NodeId WholePower(NodeId a, int exponent);

  std::vector<Node> nodes_;
  std::map<Key, NodeId> ids_;
  double ration_ = 1;
};

// A node together with its graph, so that expressions can be written with operators.
struct Term {
  Graph* graph = nullptr;
  NodeId id = 0;

  Term Constant(double value) const { return {graph, graph->Constant(value)}; }
  Term With(Op op) const { return {graph, graph->Make(op, id)}; }
  Term With(Op op, Term b) const { return {graph, graph->Make(op, id, b.id)}; }
  Term Call(ScalarFunction f, Term b, BoundRule rule = nullptr) const {
    return {graph, graph->Call(f, id, b.id, rule)};
  }
  Term Call(std::shared_ptr<const Routine> routine, std::span<const Term> others = {}) const;
  Term Power(Term b) const { return {graph, graph->Power(id, b.id)}; }
  Term Truth() const { return {graph, graph->Truth(id)}; }
  Term Select(Term yes, Term no) const {
    return {graph, graph->Make(Op::kSelect, id, yes.id, no.id)};
  }

  Term operator-() const { return With(Op::kNegate); }
  Term operator+(Term b) const { return With(Op::kAdd, b); }
  Term operator-(Term b) const { return With(Op::kSubtract, b); }
  Term operator*(Term b) const { return With(Op::kMultiply, b); }
  Term operator/(Term b) const { return With(Op::kDivide, b); }
  Term operator<(Term b) const { return With(Op::kLess, b); }
  Term operator+(double b) const { return *this + Constant(b); }
  Term operator-(double b) const { return *this - Constant(b); }
  Term operator*(double b) const { return *this * Constant(b); }
  Term operator/(double b) const { return *this / Constant(b); }
  Term operator<(double b) const { return *this < Constant(b); }
  Term operator>(double b) const { return Constant(b) < *this; }
  friend Term operator-(double a, Term b) { return b.Constant(a) - b; }
  Term Inverse() const { return Constant(1) / *this; }
  Term And(Term b) const { return Truth() * b.Truth(); }
  Term Or(Term b) const { return Truth().With(Op::kMax, b.Truth()); }
  Term Not() const { return With(Op::kEqual, Constant(0)); }
  Term Abs() const { return With(Op::kAbs); }
  Term Sqrt() const { return With(Op::kSqrt); }
  Term Exp() const { return With(Op::kExp); }
  Term Log() const { return With(Op::kLog); }
  Term Square() const { return *this * *this; }
  Term Clip(Term low, Term high) const { return With(Op::kMax, low).With(Op::kMin, high); }
  Term IsWhole() const { return With(Op::kEqual, With(Op::kFloor)); }

  const Node& node() const { return graph->nodes()[id]; }  // Until the next is added.
  std::optional<double> constant() const {
    return node().op == Op::kConstant ? std::optional(node().constant) : std::nullopt;
  }
};

}  // namespace foam::formula
