#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "core/base/points.h"
#include "core/formula/graph.h"

namespace foam::formula {

// A formula as a list of steps, each of which runs over a whole tile of points in vector code. That
// spreads the cost of interpreting over hundreds of points. Immutable and thread-safe.
class Program {
 public:
  struct Operand {
    enum class Kind : uint8_t { kRegister, kConstant, kVariable };
    Kind kind = Kind::kRegister;
    uint32_t index = 0;
  };
  struct Step {
    Op op;
    ScalarFunction function;
    std::array<Operand, 3> operands;
    uint32_t result;  // A register.
  };

  // Keeps only what `value` depends on.
  Program(const Graph& graph, NodeId value);

  // Writes values[0 .. points.size()).
  void Run(const Points& points, double* values) const;

  const std::vector<Step>& steps() const { return steps_; }

 private:
  std::vector<Step> steps_;
  Aligned<double> constants_;  // Each repeated kLanes times.
  uint32_t registers_ = 0;
  Operand value_;
};

}  // namespace foam::formula
