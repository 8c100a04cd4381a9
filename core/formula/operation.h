// The primitive operations that formulas are reduced to.
#pragma once

#include <cstdint>

namespace foam::formula {

// Truth values are 1 and 0. Any other value but 0 counts as true, NaN included, as in C.
enum class Op : uint8_t {
  kConstant,
  kVariable,
  // One operand.
  kNegate,
  kAbs,
  kSqrt,
  kPowHalf,  // pow(a, 0.5), which differs from sqrt at -0 and -infinity.
  kFloor,
  kCeil,
  kExp,
  kExpm1,
  kLog,
  kLog2,
  kLog10,
  kSin,
  kCos,
  kTan,
  kAsin,
  kAcos,
  kAtan,
  kTanh,
  // Two operands.
  kAdd,
  kSubtract,
  kMultiply,
  kDivide,
  kPow,
  kMin,  // NaN if either operand is, so that a NaN cannot pass unseen.
  kMax,
  kLess,
  kLessEqual,
  kEqual,
  kNotEqual,
  kCall,  // A scalar function of one or two operands, for those with no vector form.
  // Three operands.
  kSelect,
  // Any number: see routine.h.
  kRoutine,
};

using ScalarFunction = double (*)(double, double);

// What the operation means, in terms of the C library. Unused operands are ignored.
double Apply(Op op, ScalarFunction function, double a, double b, double c);

// Rough seconds for one value, in vector code.
double CostOf(Op op);

}  // namespace foam::formula
