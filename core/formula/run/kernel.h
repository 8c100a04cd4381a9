// What a program does in one pass over a tile.
#pragma once

#include <cstddef>
#include <optional>

#include "core/formula/operation.h"
#include "core/formula/routine.h"

namespace foam::formula {

constexpr bool IsArithmetic(Op op) { return op >= Op::kAdd && op <= Op::kDivide; }

// An operation on up to three strips. Arithmetic takes less time than its loads and stores, so one
// pass can do more to its result. Each operation still rounds as it would alone.
struct Kernel {
  Op op;
  ScalarFunction function = nullptr;
  // If `op` is arithmetic, its result may be squared, and may then go into kExp, or into arithmetic
  // with the third strip.
  bool squared = false;
  std::optional<Op> then;
  bool third_is_left = false;  // In that arithmetic.

  // Writes to[0 .. n), for an `n` that is a multiple of kLanes. It reads all three strips.
  void Run(const Strip* from, size_t n, double* to) const;
};

}  // namespace foam::formula
