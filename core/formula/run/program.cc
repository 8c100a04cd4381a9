#include "core/formula/run/program.h"

#include <algorithm>
#include <memory>

namespace foam::formula {
namespace {

using Kind = Program::Operand::Kind;

// A node's kernel, and the nodes that it reads.
struct Draft {
  NodeId id;
  Kernel kernel;
  std::vector<NodeId> inputs;
};

// Finds the nodes that a value depends on. Arithmetic that only one of them uses goes into that
// one's kernel, if it fits.
class Drafter {
 public:
  Drafter(const Graph& graph, NodeId value) : nodes_(graph.nodes()), users_(value + 1) {
    users_[value] = 1;
    for (NodeId id = value; id > 0; --id) {
      if (users_[id] == 0) continue;
      cost_ += nodes_[id].routine ? nodes_[id].routine->cost()
                                  : (nodes_[id].has_operands() ? CostOf(nodes_[id].op) : 0);
      const std::span<const NodeId> uses = nodes_[id].uses();
      for (size_t i = 0; i < uses.size(); ++i) users_[uses[i]] += i == 0 || uses[i] != uses[0];
    }
  }

  double cost() const { return cost_; }

  // In the order in which they must run. Variables and constants have a draft too.
  std::vector<Draft> Run() && {
    std::vector<Draft> drafts;
    for (NodeId id = users_.size(); id-- > 0;) {
      if (users_[id] > 0) drafts.push_back(DraftOf(id));
    }
    std::ranges::reverse(drafts);
    return drafts;
  }

 private:
  bool IsFree(NodeId id) const { return users_[id] == 1 && IsArithmetic(nodes_[id].op); }
  bool IsSquareOfFree(NodeId id) const {
    const auto [a, b, c] = nodes_[id].operands;
    return nodes_[id].op == Op::kMultiply && a == b && IsFree(a);
  }
  int Length(NodeId id) const { return IsFree(id) ? (IsSquareOfFree(id) ? 2 : 1) : 0; }

  Draft DraftOf(NodeId id) {
    const Node& node = nodes_[id];
    const auto [a, b, c] = node.operands;
    Draft draft{id, {node.op, node.function}, {node.uses().begin(), node.uses().end()}};
    if (IsSquareOfFree(id)) {
      StartAt(id, a, draft);
    } else if ((node.op == Op::kExp || (IsArithmetic(node.op) && a != b)) &&
               (IsFree(a) || IsFree(b))) {
      const bool second = Length(b) > Length(a);
      users_[second ? b : a] = 0;
      StartAt(second ? b : a, second ? a : b, draft);
      draft.kernel.then = node.op;
      draft.kernel.third_is_left = second;
    }
    return draft;
  }

  void StartAt(NodeId first, NodeId third, Draft& draft) {
    draft.kernel.squared = IsSquareOfFree(first);
    if (draft.kernel.squared) users_[first = nodes_[first].operands[0]] = 0;
    const auto [a, b, c] = nodes_[first].operands;
    draft.kernel.op = nodes_[first].op;
    draft.inputs = {a, b, users_[third] > 0 ? third : a};
  }

  const std::vector<Node>& nodes_;
  std::vector<uint32_t> users_;  // 0 for a node that needs no step of its own.
  double cost_ = 0;
};

}  // namespace

Program::Program(const Graph& graph, NodeId value, uint32_t first_uniform) {
  Drafter drafter(graph, value);
  cost_ = drafter.cost();
  const std::vector<Draft> drafts = std::move(drafter).Run();
  constexpr NodeId kNone = 0;  // Node 0 uses no other.
  std::vector<NodeId> last_user(value + 1, kNone);
  for (const Draft& draft : drafts) {
    for (const NodeId input : draft.inputs) last_user[input] = draft.id;
  }
  std::vector<Operand> places(value + 1);
  std::vector<uint32_t> free_registers;
  for (const auto& [id, kernel, inputs] : drafts) {
    const Node& node = graph.nodes()[id];
    if (node.op == Op::kVariable) {
      places[id] = node.axis < first_uniform
                       ? Operand{Kind::kVariable, node.axis}
                       : Operand{Kind::kUniform, (node.axis - first_uniform) * uint32_t{kLanes}};
    } else if (node.op == Op::kConstant) {
      places[id] = {Kind::kConstant, static_cast<uint32_t>(constants_.size())};
      constants_.insert(constants_.end(), kLanes, node.constant);
    } else {
      std::vector<Operand> operands;
      for (const NodeId input : inputs) {
        operands.push_back(places[input]);
        if (last_user[input] != id || places[input].kind != Kind::kRegister) continue;
        free_registers.push_back(places[input].index);
        last_user[input] = kNone;
      }
      if (free_registers.empty()) free_registers.push_back(registers_++);
      places[id] = {Kind::kRegister, free_registers.back()};
      free_registers.pop_back();
      steps_.push_back({kernel, node.routine, std::move(operands), places[id].index});
    }
  }
  value_ = places[value];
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
        step.kernel.Run(from, Padded(n), to);
      }
    }
    return Find(program_.value_, first);
  }

  // totals[i] = op(totals[i], values[i]).
  static void Join(Op op, Strip values, size_t n, double* totals) {
    const Strip from[] = {{totals, SIZE_MAX}, values, values};
    const size_t whole = n / kLanes * kLanes;
    Kernel{op}.Run(from, whole, totals);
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
      Machine::Join(combine, machine.RunTile(first, count), count, totals);
    }
    for (size_t half = kTile / 2; half > 0; half /= 2)
      Machine::Join(combine, {totals + half, SIZE_MAX}, half, totals);
    to[i] = totals[0];
  }
}

}  // namespace foam::formula
