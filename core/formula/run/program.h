#pragma once

#include <cstdint>
#include <vector>

#include "core/base/points.h"
#include "core/formula/graph.h"
#include "core/formula/run/kernel.h"

namespace foam::formula {

// A formula as a list of steps, each of which runs over a whole tile of points in vector code. That
// spreads the cost of interpreting over hundreds of points. Immutable and thread-safe.
class Program {
 public:
  struct Operand {
    enum class Kind : uint8_t { kRegister, kConstant, kVariable, kUniform };
    Kind kind = Kind::kRegister;
    uint32_t index = 0;
  };
  struct Step {
    Kernel kernel;
    std::shared_ptr<const Routine> routine;  // Runs in the kernel's place.
    std::vector<Operand> operands;
    uint32_t result;  // A register.
  };

  // Keeps only what `value` depends on. The variables from `first_uniform` on are not read from the
  // points: each has one value for all of them.
  Program(const Graph& graph, NodeId value, uint32_t first_uniform = UINT32_MAX);

  // Writes values[0 .. points.size()).
  void Run(const Points& points, double* values) const;
  // For each of `n` settings of the uniform variables, joins the values at all the points by
  // `combine`, which starts from `identity`. Every processor joins them in the same order.
  void Reduce(const Points& points, std::span<const Strip> uniform, size_t n, Op combine,
              double identity, double* to) const;

  const std::vector<Step>& steps() const { return steps_; }
  double cost() const { return cost_; }  // Rough seconds for one point.

 private:
  class Machine;

  std::vector<Step> steps_;
  Aligned<double> constants_;  // Each repeated kLanes times.
  uint32_t registers_ = 0;
  Operand value_;
  double cost_ = 0;
};

}  // namespace foam::formula
