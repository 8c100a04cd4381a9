#include "core/formula/run/program.h"

#include <limits>
#include <memory>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/formula/run/program.cc"
#include <hwy/foreach_target.h>

#include "core/simd/vector-inl.h"

HWY_BEFORE_NAMESPACE();
namespace foam::HWY_NAMESPACE {
namespace {

using formula::Op;
using formula::Strip;

// A constant is one vector long, and its mask of 0 keeps every index at its start.
template <typename Function>
HWY_INLINE void Map(const Strip* from, size_t n, double* to, Function function) {
  const Strip a = from[0], b = from[1], c = from[2];
  for (size_t i = 0; i < n; i += kN) {
    const auto load = [i](Strip strip) HWY_ATTR { return Load(strip.values + (i & strip.mask)); };
    Store(function(load(a), load(b), load(c)), to + i);
  }
}

// For a step of one instruction, beside which the masks and the loop would take longer than it.
template <typename Function>
HWY_INLINE void MapQuickly(const Strip* from, size_t n, double* to, Function function) {
  const double *const a = from[0].values, *const b = from[1].values;
  const V one_a = Load(a), one_b = Load(b);
  const auto loop = [&](auto at) HWY_ATTR {
#pragma GCC unroll 4
    for (size_t i = 0; i < n; i += kN) Store(at(i), to + i);
  };
  if (from[0].mask != 0 && from[1].mask != 0)
    return loop([=](size_t i) HWY_ATTR { return function(Load(a + i), Load(b + i)); });
  if (from[0].mask != 0)
    return loop([=](size_t i) HWY_ATTR { return function(Load(a + i), one_b); });
  if (from[1].mask != 0)
    return loop([=](size_t i) HWY_ATTR { return function(one_a, Load(b + i)); });
  loop([=](size_t /*i*/) HWY_ATTR { return function(one_a, one_b); });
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

void RunStep(Op op, formula::ScalarFunction function, const Strip* from, size_t n, double* to) {
#define FOAM_STEP(name, expression)                                                        \
  case Op::name:                                                                           \
    return Map(from, n, to, [](V a, [[maybe_unused]] V b, [[maybe_unused]] V c) HWY_ATTR { \
      return expression;                                                                   \
    })
  switch (op) {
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
    case Op::kAdd:
      return MapQuickly(from, n, to, [](V a, V b) HWY_ATTR { return a + b; });
    case Op::kSubtract:
      return MapQuickly(from, n, to, [](V a, V b) HWY_ATTR { return a - b; });
    case Op::kMultiply:
      return MapQuickly(from, n, to, [](V a, V b) HWY_ATTR { return a * b; });
    case Op::kDivide:
      return MapQuickly(from, n, to, [](V a, V b) HWY_ATTR { return a / b; });
    case Op::kNegate:
      return MapQuickly(from, n, to, [](V a, V /*b*/) HWY_ATTR { return hn::Neg(a); });
      FOAM_STEP(kPow, Pow(a, b));
      FOAM_STEP(kMin, Pick(a < b, a, b));
      FOAM_STEP(kMax, Pick(a > b, a, b));
      FOAM_STEP(kLess, Truth(a < b));
      FOAM_STEP(kLessEqual, Truth(a <= b));
      FOAM_STEP(kEqual, Truth(a == b));
      FOAM_STEP(kNotEqual, Truth(hn::Not(a == b)));
      FOAM_STEP(kSelect, hn::IfThenElse(a == Splat(0), c, b));
    default:
      for (size_t i = 0; i < n; ++i) to[i] = Apply(op, function, from[0][i], from[1][i], 0);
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

Program::Program(const Graph& graph, NodeId value, uint32_t first_uniform) {
  const std::vector<Node>& nodes = graph.nodes();
  constexpr NodeId kUnused = 0;  // No node can use node 0 and be node 0.
  std::vector<NodeId> last_user(value + 1, kUnused);
  last_user[value] = value + 1;
  for (NodeId id = value; id > 0; --id) {
    if (last_user[id] == kUnused) continue;
    for (const NodeId operand : nodes[id].uses())
      last_user[operand] = std::max(last_user[operand], id);
  }
  std::vector<Operand> places(value + 1);
  std::vector<uint32_t> free_registers;
  for (NodeId id = 0; id <= value; ++id) {
    const Node& node = nodes[id];
    if (last_user[id] == kUnused) continue;
    if (node.op == Op::kVariable) {
      places[id] = node.axis < first_uniform
                       ? Operand{Kind::kVariable, node.axis}
                       : Operand{Kind::kUniform, (node.axis - first_uniform) * uint32_t{kLanes}};
    } else if (node.op == Op::kConstant) {
      places[id] = {Kind::kConstant, static_cast<uint32_t>(constants_.size())};
      constants_.insert(constants_.end(), kLanes, node.constant);
    } else {
      std::vector<Operand> operands;
      for (const NodeId operand : node.uses()) {
        operands.push_back(places[operand]);
        if (last_user[operand] != id || places[operand].kind != Kind::kRegister) continue;
        free_registers.push_back(places[operand].index);
        last_user[operand] = kUnused;
      }
      if (free_registers.empty()) free_registers.push_back(registers_++);
      places[id] = {Kind::kRegister, free_registers.back()};
      free_registers.pop_back();
      steps_.push_back(
          {node.op, node.function, node.routine, std::move(operands), places[id].index});
    }
  }
  value_ = places[value];
}

double Program::cost() const {
  double seconds = 0;
  for (const Step& step : steps_) seconds += step.routine ? step.routine->cost() : CostOf(step.op);
  return seconds;
}

// The registers of one run.
class Program::Machine {
 public:
  Machine(const Program& program, const Points& points, const double* uniform = nullptr)
      : program_(program),
        points_(points),
        uniform_(uniform),
        on_heap_(program.registers_ > kStackRegisters ? program.registers_ * kTile : 0) {}

  // The values at `n` points from `first` on, which last until the next call.
  Strip RunTile(size_t first, size_t n) {
    for (const Step& step : program_.steps_) {
      double* const to = registers_ + step.result * kTile;
      if (step.routine) {
        inputs_.clear();
        for (const Operand operand : step.operands) inputs_.push_back(Find(operand, first));
        step.routine->Run(inputs_, n, to);
        std::fill(to + n, to + Padded(n), 1.0);
      } else {
        const Strip from[] = {Find(step.operands[0], first), Find(step.operands[1], first),
                              Find(step.operands[2], first)};
        run_step_(step.op, step.function, from, Padded(n), to);
      }
    }
    return Find(program_.value_, first);
  }

  // totals[i] = op(totals[i], values[i]).
  void Join(Op op, Strip values, size_t n, double* totals) const {
    const Strip from[] = {{totals, SIZE_MAX}, values, values};
    const size_t whole = n / kLanes * kLanes;
    run_step_(op, nullptr, from, whole, totals);
    for (size_t i = whole; i < n; ++i) totals[i] = Apply(op, nullptr, totals[i], values[i], 0);
  }

 private:
  static constexpr size_t kStackRegisters = 16;

  Strip Find(Operand operand, size_t first) const {
    if (operand.kind == Kind::kRegister) return {registers_ + operand.index * kTile, SIZE_MAX};
    if (operand.kind == Kind::kVariable) return {points_[operand.index] + first, SIZE_MAX};
    return {(operand.kind == Kind::kUniform ? uniform_ : program_.constants_.data()) +
            operand.index};
  }

  alignas(kLanes * sizeof(double)) double on_stack_[kStackRegisters * kTile];
  const Program& program_;
  const Points& points_;
  const double* uniform_;
  Aligned<double> on_heap_;
  double* registers_ = on_heap_.empty() ? on_stack_ : on_heap_.data();
  std::vector<Strip> inputs_;
  void (*run_step_)(Op, ScalarFunction, const Strip*, size_t,
                    double*) = HWY_DYNAMIC_DISPATCH(RunStep);
};

void Program::Run(const Points& points, double* values) const {
  Machine machine(*this, points);
  for (size_t first = 0; first < points.size(); first += kTile) {
    const size_t n = std::min(kTile, points.size() - first);
    const Strip tile = machine.RunTile(first, n);
    tile.mask == 0 ? std::fill_n(values + first, n, tile[0])
                   : std::copy_n(tile.values, n, values + first);
  }
}

void Program::Reduce(const Points& points, std::span<const Strip> uniform, size_t n, Op combine,
                     double identity, double* to) const {
  Aligned<double> settings(uniform.size() * kLanes);
  Machine machine(*this, points, settings.data());
  alignas(kLanes * sizeof(double)) double totals[kTile];
  for (size_t i = 0; i < n; ++i) {
    for (size_t j = 0; j < uniform.size(); ++j)
      std::fill_n(&settings[j * kLanes], kLanes, uniform[j][i]);
    std::fill_n(totals, kTile, identity);
    for (size_t first = 0; first < points.size(); first += kTile) {
      const size_t count = std::min(kTile, points.size() - first);
      machine.Join(combine, machine.RunTile(first, count), count, totals);
    }
    for (size_t half = kTile / 2; half > 0; half /= 2)
      machine.Join(combine, {totals + half, SIZE_MAX}, half, totals);
    to[i] = totals[0];
  }
}

}  // namespace formula

}  // namespace foam
#endif
