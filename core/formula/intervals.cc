#include "core/formula/intervals.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numbers>

namespace foam::formula {
namespace {

using std::numbers::pi;

// An end that came out as NaN rules nothing out.
Interval Ends(double low, double high) {
  return {std::isnan(low) ? Interval().low : low, std::isnan(high) ? Interval().high : high};
}

Interval Within(Interval a, double low, double high) {
  return {std::clamp(a.low, low, high), std::clamp(a.high, low, high)};
}

Interval Size(Interval a) {
  const auto [least, most] = std::minmax({std::abs(a.low), std::abs(a.high)});
  return {a.Holds(0) ? 0 : least, most};
}

// For a function that is monotonic in each operand. A corner that gives NaN, such as 0 * inf or
// inf / inf, lies between its neighbours and 0.
template <typename Function>
Interval Corners(Function f, Interval a, Interval b) {
  const auto at = [&](double x, double y) {
    const double value = f(x, y);
    return std::isnan(value) ? 0 : value;
  };
  const auto [low, high] =
      std::minmax({at(a.low, b.low), at(a.low, b.high), at(a.high, b.low), at(a.high, b.high)});
  return {low, high};
}

Interval Quotient(Interval a, Interval b) {
  if (b.low < 0 && b.high > 0) return {};
  // A divisor that ends at 0 comes to it from one side.
  return Corners(std::divides(), a,
                 {b.low == 0 ? 0.0 : b.low, b.high == 0 && b.low < 0 ? -0.0 : b.high});
}

Interval Power(Interval a, Interval b) {
  const auto power = [](double x, double y) { return std::pow(x, y); };
  const bool fixed = b.low == b.high;
  if (a.low >= 0 || (fixed && b.low != std::floor(b.low)))
    return Corners(power, Size(Within(a, 0, INFINITY)), b);
  const Interval size = Corners(power, Size(a), b);
  return fixed && std::fmod(b.low, 2) == 0 ? size : Interval{-size.high, size.high};
}

// Whether `a` holds a point `phase` + k `period`.
bool Meets(Interval a, double phase, double period) {
  return !(a.high - a.low < period) ||
         std::ceil((a.low - phase) / period) <= std::floor((a.high - phase) / period);
}

Interval Wave(double (*f)(double), double crest, Interval a) {
  const auto [low, high] = std::minmax({f(a.low), f(a.high)});
  return {Meets(a, crest + pi, 2 * pi) ? -1 : low, Meets(a, crest, 2 * pi) ? 1 : high};
}

Interval Truth(bool always, bool sometimes) { return {always ? 1.0 : 0.0, sometimes ? 1.0 : 0.0}; }

}  // namespace

Interval Hull(Interval a, Interval b) { return {std::min(a.low, b.low), std::max(a.high, b.high)}; }

Interval Bound(Op op, Interval a, Interval b, Interval c, bool same) {
  const auto rising = [op, &b](Interval x) {
    return Ends(Apply(op, nullptr, x.low, b.low, 0), Apply(op, nullptr, x.high, b.high, 0));
  };
  const bool overlap = a.low <= b.high && b.low <= a.high;
  const bool equal = a.low == b.high && a.high == b.low;
  // clang-format off
  switch (op) {
    case Op::kNegate:    return {-a.high, -a.low};
    case Op::kAbs:       return Size(a);
    case Op::kSqrt: case Op::kPowHalf: case Op::kLog: case Op::kLog2: case Op::kLog10:
                         return rising(Within(a, 0, INFINITY));
    case Op::kFloor: case Op::kCeil: case Op::kExp: case Op::kExpm1: case Op::kAtan:
    case Op::kTanh: case Op::kAdd: case Op::kMin: case Op::kMax:
                         return rising(a);
    case Op::kSin:       return Wave(std::sin, pi / 2, a);
    case Op::kCos:       return Wave(std::cos, 0, a);
    case Op::kTan:       return Meets(a, pi / 2, pi) ? Interval() : rising(a);
    case Op::kAsin:      return rising(Within(a, -1, 1));
    case Op::kAcos:      return {std::acos(Within(a, -1, 1).high), std::acos(Within(a, -1, 1).low)};
    case Op::kSubtract:  return Ends(a.low - b.high, a.high - b.low);
    case Op::kMultiply:  return Corners(std::multiplies(), same ? Size(a) : a, same ? Size(b) : b);
    case Op::kDivide:    return Quotient(a, b);
    case Op::kPow:       return Power(a, b);
    case Op::kLess:      return Truth(a.high < b.low, a.low < b.high);
    case Op::kLessEqual: return Truth(a.high <= b.low, a.low <= b.high);
    case Op::kEqual:     return Truth(equal, overlap);
    case Op::kNotEqual:  return Truth(!overlap, !equal);
    case Op::kSelect:    return !a.Holds(0) ? b : (a.low == a.high ? c : Hull(b, c));
    case Op::kConstant: case Op::kVariable: case Op::kCall: case Op::kRoutine:
                         break;
  }
  // clang-format on
  return {};
}

Interval rules::Rising(ScalarFunction f, Interval a, Interval b) {
  return Ends(f(a.low, b.low), f(a.high, b.high));
}

Interval rules::Falling(ScalarFunction f, Interval a, Interval /*b*/) {
  return Ends(f(a.high, 0), f(a.low, 0));
}

Interval rules::OfSizes(ScalarFunction f, Interval a, Interval b) {
  return Rising(f, Size(a), Size(b));
}

Interval rules::EitherOne(ScalarFunction /*f*/, Interval a, Interval b) { return Hull(a, b); }

Interval rules::Gamma(ScalarFunction f, Interval a, Interval /*b*/) {
  constexpr double kLowestAt = 1.4616321449683623;
  if (a.low < 0) return {};
  return Ends(f(std::clamp(kLowestAt, a.low, a.high), 0), std::max(f(a.low, 0), f(a.high, 0)));
}

// Neither the function nor its slope exceeds 1.
Interval rules::Bessel(ScalarFunction f, Interval a, Interval /*b*/) {
  const double middle = f(a.low / 2 + a.high / 2, 0);
  const double reach = a.high / 2 - a.low / 2;
  return Within(Ends(middle - reach, middle + reach), -1, 1);
}

Interval rules::Angle(ScalarFunction f, Interval a, Interval b) {
  return a.Holds(0) && b.low <= 0 ? Interval{-pi, pi} : Corners(f, a, b);
}

Interval rules::Remainder(ScalarFunction f, Interval a, Interval b) {
  if (b.low == b.high && !Meets(a, 0, std::abs(b.low))) return Rising(f, a, b);
  return {a.low >= 0 && b.low >= 0 ? 0 : -Size(b).high, Size(b).high};
}

Interval rules::SignedSize(ScalarFunction /*f*/, Interval a, Interval b) {
  const Interval size = Size(a);
  return {b.low > 0 ? size.low : -size.high, b.high < 0 ? -size.low : size.high};
}

}  // namespace foam::formula
