#include "core/formula/program.h"

#include <limits>
#include <memory>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/formula/program.cc"
#include <hwy/foreach_target.h>

#include "core/simd/vector-inl.h"

HWY_BEFORE_NAMESPACE();
namespace foam::HWY_NAMESPACE {
namespace {

using formula::Op;

// A constant is one vector long, and its mask of 0 keeps every index at its start.
template <typename Function>
HWY_INLINE void Map(const double* const* from, const size_t* masks, size_t n, double* to,
                    Function function) {
  const double *a = from[0], *b = from[1], *c = from[2];
  const size_t mask_a = masks[0], mask_b = masks[1], mask_c = masks[2];
  for (size_t i = 0; i < n; i += kN) {
    Store(function(Load(a + (i & mask_a)), Load(b + (i & mask_b)), Load(c + (i & mask_c))), to + i);
  }
}

HWY_INLINE V Truth(hn::Mask<D> mask) { return hn::IfThenElseZero(mask, Splat(1)); }

HWY_INLINE V PowHalf(V a) {
  const V infinity = Splat(std::numeric_limits<double>::infinity());
  return hn::IfThenElse(a == hn::Neg(infinity), infinity, hn::Abs(hn::Sqrt(a)));
}

// `a` where it is NaN or `prefer_a` holds, else `b`.
HWY_INLINE V Pick(hn::Mask<D> prefer_a, V a, V b) {
  return hn::IfThenElse(hn::Or(prefer_a, hn::IsNaN(a)), a, b);
}

void RunStep(const formula::Program::Step& step, const double* const* from, const size_t* masks,
             size_t n, double* to) {
#define FOAM_STEP(name, expression)                                                               \
  case Op::name:                                                                                  \
    return Map(from, masks, n, to, [](V a, [[maybe_unused]] V b, [[maybe_unused]] V c) HWY_ATTR { \
      return expression;                                                                          \
    })
  switch (step.op) {
    FOAM_STEP(kNegate, hn::Neg(a));
    FOAM_STEP(kAbs, hn::Abs(a));
    FOAM_STEP(kSqrt, hn::Sqrt(a));
    FOAM_STEP(kPowHalf, PowHalf(a));
#if HWY_TARGET != HWY_SCALAR  // Highway's scalar rounding loses the sign of zero.
    FOAM_STEP(kFloor, hn::Floor(a));
    FOAM_STEP(kCeil, hn::Ceil(a));
#endif
    FOAM_STEP(kExp, Exp(a));
    FOAM_STEP(kExpm1, Expm1(a));
    FOAM_STEP(kLog, Log(a));
    FOAM_STEP(kLog2, Log2(a));
    FOAM_STEP(kLog10, Log10(a));
    FOAM_STEP(kSin, Sin(a));
    FOAM_STEP(kCos, Cos(a));
    FOAM_STEP(kTan, Tan(a));
    FOAM_STEP(kAsin, Asin(a));
    FOAM_STEP(kAcos, Acos(a));
    FOAM_STEP(kAtan, Atan(a));
    FOAM_STEP(kTanh, Tanh(a));
    FOAM_STEP(kAdd, a + b);
    FOAM_STEP(kSubtract, a - b);
    FOAM_STEP(kMultiply, (a * b));
    FOAM_STEP(kDivide, a / b);
    FOAM_STEP(kPow, Pow(a, b));
    FOAM_STEP(kMin, Pick(a < b, a, b));
    FOAM_STEP(kMax, Pick(a > b, a, b));
    FOAM_STEP(kLess, Truth(a < b));
    FOAM_STEP(kLessEqual, Truth(a <= b));
    FOAM_STEP(kEqual, Truth(a == b));
    FOAM_STEP(kNotEqual, Truth(hn::Not(a == b)));
    FOAM_STEP(kSelect, hn::IfThenElse(a == Splat(0), c, b));
    default:
      for (size_t i = 0; i < n; ++i) {
        to[i] = Apply(step.op, step.function, from[0][i & masks[0]], from[1][i & masks[1]], 0);
      }
  }
#undef FOAM_STEP
}

}  // namespace
}  // namespace foam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace foam {

HWY_EXPORT(RunStep);

namespace formula {

using Kind = Program::Operand::Kind;

Program::Program(const Graph& graph, NodeId value) {
  const std::vector<Node>& nodes = graph.nodes();
  constexpr NodeId kUnused = 0;  // No node can use node 0 and be node 0.
  std::vector<NodeId> last_user(value + 1, kUnused);
  last_user[value] = value + 1;
  for (NodeId id = value; id > 0; --id) {
    if (last_user[id] == kUnused || !nodes[id].has_operands()) continue;
    for (const NodeId operand : nodes[id].operands)
      last_user[operand] = std::max(last_user[operand], id);
  }
  std::vector<Operand> places(value + 1);
  std::vector<uint32_t> free_registers;
  for (NodeId id = 0; id <= value; ++id) {
    const Node& node = nodes[id];
    if (last_user[id] == kUnused) continue;
    if (node.op == Op::kVariable) {
      places[id] = {Kind::kVariable, node.axis};
    } else if (node.op == Op::kConstant) {
      places[id] = {Kind::kConstant, static_cast<uint32_t>(constants_.size())};
      constants_.insert(constants_.end(), kLanes, node.constant);
    } else {
      for (const NodeId operand : node.operands) {
        if (last_user[operand] != id || places[operand].kind != Kind::kRegister) continue;
        free_registers.push_back(places[operand].index);
        last_user[operand] = kUnused;
      }
      if (free_registers.empty()) free_registers.push_back(registers_++);
      places[id] = {Kind::kRegister, free_registers.back()};
      free_registers.pop_back();
      const auto [a, b, c] = node.operands;
      steps_.push_back(
          {node.op, node.function, {places[a], places[b], places[c]}, places[id].index});
    }
  }
  value_ = places[value];
}

void Program::Run(const Points& points, double* values) const {
  constexpr size_t kStackRegisters = 16;
  alignas(kLanes * sizeof(double)) double on_stack[kStackRegisters * kTile];
  Aligned<double> on_heap(registers_ > kStackRegisters ? registers_ * kTile : 0);
  double* const registers = on_heap.empty() ? on_stack : on_heap.data();
  const auto run_step = HWY_DYNAMIC_DISPATCH(RunStep);

  for (size_t first = 0; first < points.size(); first += kTile) {
    const size_t n = std::min(kTile, points.size() - first);
    const auto address = [&](Operand operand) -> const double* {
      if (operand.kind == Kind::kVariable) return points[operand.index] + first;
      if (operand.kind == Kind::kConstant) return &constants_[operand.index];
      return registers + operand.index * kTile;
    };
    for (const Step& step : steps_) {
      const double* from[3];
      size_t masks[3];
      for (size_t j = 0; j < 3; ++j) {
        from[j] = address(step.operands[j]);
        masks[j] = step.operands[j].kind == Kind::kConstant ? 0 : SIZE_MAX;
      }
      run_step(step, from, masks, Padded(n), registers + step.result * kTile);
    }
    if (value_.kind == Kind::kConstant) {
      std::fill_n(values + first, n, *address(value_));
    } else {
      std::copy_n(address(value_), n, values + first);
    }
  }
}

}  // namespace formula

}  // namespace foam
#endif
