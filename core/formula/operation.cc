#include "core/formula/operation.h"

#include <cmath>

namespace foam::formula {

double Apply(Op op, ScalarFunction function, double a, double b, double c) {
  // clang-format off
  switch (op) {
    case Op::kConstant:
    case Op::kRoutine:
    case Op::kVariable:  return a;
    case Op::kNegate:    return -a;
    case Op::kAbs:       return std::abs(a);
    case Op::kSqrt:      return std::sqrt(a);
    case Op::kPowHalf:   return std::pow(a, 0.5);
    case Op::kFloor:     return std::floor(a);
    case Op::kCeil:      return std::ceil(a);
    case Op::kExp:       return std::exp(a);
    case Op::kExpm1:     return std::expm1(a);
    case Op::kLog:       return std::log(a);
    case Op::kLog2:      return std::log2(a);
    case Op::kLog10:     return std::log10(a);
    case Op::kSin:       return std::sin(a);
    case Op::kCos:       return std::cos(a);
    case Op::kTan:       return std::tan(a);
    case Op::kAsin:      return std::asin(a);
    case Op::kAcos:      return std::acos(a);
    case Op::kAtan:      return std::atan(a);
    case Op::kTanh:      return std::tanh(a);
    case Op::kAdd:       return a + b;
    case Op::kSubtract:  return a - b;
    case Op::kMultiply:  return a * b;
    case Op::kDivide:    return a / b;
    case Op::kPow:       return std::pow(a, b);
    case Op::kMin:       return a < b || std::isnan(a) ? a : b;
    case Op::kMax:       return a > b || std::isnan(a) ? a : b;
    case Op::kLess:      return a < b ? 1 : 0;
    case Op::kLessEqual: return a <= b ? 1 : 0;
    case Op::kEqual:     return a == b ? 1 : 0;
    case Op::kNotEqual:  return a != b ? 1 : 0;
    case Op::kCall:      return function(a, b);
    case Op::kSelect:    return a != 0 ? b : c;
  }
  // clang-format on
  return a;
}

double CostOf(Op op) {
  if (op == Op::kCall || op == Op::kPow) return 15e-9;
  return op >= Op::kExp && op <= Op::kTanh ? 2e-9 : 0.15e-9;
}

}  // namespace foam::formula
