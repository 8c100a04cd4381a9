#include "core/formula/softening.h"

#include <array>
#include <cmath>

namespace foam::formula {
namespace {

constexpr int kDeepest = 200;  // Of the nodes that are looked into.

class Softener {
 public:
  explicit Softener(Graph& graph) : graph_(graph) {}

  const std::optional<Term>& margin() const { return margin_; }

  // The term without its cuts.
  Term Uncut(Term term, bool is_log, int depth = 0) {
    const Node node = term.node();
    if (depth == kDeepest || ++visits_ > 10'000 || !node.has_operands() || node.routine)
      return term;
    const auto [a, b, c] = OperandsOf(node);
    const auto uncut = [&](Term part) { return Uncut(part, is_log, depth + 1); };
    const double zero = is_log ? -INFINITY : 0;
    if (node.op == (is_log ? Op::kAdd : Op::kMultiply)) return uncut(a).With(node.op, uncut(b));
    if (node.op == (is_log ? Op::kSubtract : Op::kDivide)) return uncut(a).With(node.op, b);
    if (node.op == Op::kSelect && (c.constant() == zero || b.constant() == zero)) {
      const bool holds = c.constant() == zero;
      Require(Failure(a, holds));
      return uncut(holds ? b : c);
    }
    if (is_log) return node.op == Op::kLog ? Uncut(a, false, depth + 1).Log() : term;
    if (IsTruth(term)) {
      Require(Failure(term, true));
    } else if (node.op == Op::kMax && (a.constant() == 0 || b.constant() == 0)) {
      Require(Excess(-(a + b)));
    } else {
      return term;
    }
    return term.Constant(1);
  }

 private:
  std::array<Term, 3> OperandsOf(const Node& node) const {
    return {
        {{&graph_, node.operands[0]}, {&graph_, node.operands[1]}, {&graph_, node.operands[2]}}};
  }

  void Require(Term failure) { margin_ = margin_ ? *margin_ + failure : failure; }
  static Term Excess(Term x) { return x.With(Op::kMax, x.Constant(0)); }

  bool IsTruth(Term term, int depth = 0) {
    const Node& node = term.node();
    if (node.op >= Op::kLess && node.op <= Op::kNotEqual) return true;
    if (depth == kDeepest || ++visits_ > 10'000 ||
        (node.op != Op::kMultiply && node.op != Op::kMin && node.op != Op::kMax))
      return false;
    const auto [a, b, c] = OperandsOf(node);
    return IsTruth(a, depth + 1) && IsTruth(b, depth + 1);
  }

  // By how much a condition is not as `wanted`.
  Term Failure(Term condition, bool wanted) {
    if (!IsTruth(condition)) return wanted ? condition.Not() : condition.Truth();
    const Op op = condition.node().op;
    const auto [a, b, c] = OperandsOf(condition.node());
    if (op == Op::kLess && a.constant() == 0 && IsTruth(b)) return Failure(b, wanted);
    if (op == Op::kLess || op == Op::kLessEqual) return Excess(wanted ? a - b : b - a);
    if (op == Op::kEqual || op == Op::kNotEqual) {
      const bool equal = wanted == (op == Op::kEqual);
      if (b.constant() == 0 && IsTruth(a)) return Failure(a, !equal);
      return equal ? (a - b).Abs() : a.With(Op::kEqual, b);
    }
    const bool both = wanted == (op != Op::kMax);
    return Failure(a, wanted).With(both ? Op::kAdd : Op::kMin, Failure(b, wanted));
  }

  Graph& graph_;
  std::optional<Term> margin_;
  int visits_ = 0;  // Parts may be shared, so that a walk could take without end.
};

}  // namespace

std::optional<Term> Softened(Term density, bool is_log, Term stiffness) {
  Softener softener(*density.graph);
  const Term uncut = softener.Uncut(density, is_log);
  const std::optional<Term>& margin = softener.margin();
  if (!margin) return std::nullopt;
  return (is_log ? uncut : uncut.Abs().Log()) - stiffness * *margin;
}

}  // namespace foam::formula
