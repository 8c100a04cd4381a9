#include "core/formula/values/number.h"

#include <cmath>

namespace foam::formula {
namespace {

// Parts that are known to be 0 or 1, as those of 1i are, cost nothing.
Term Times(Term a, Term b) {
  if (a.constant() == 0.0 || b.constant() == 1.0) return a;
  return b.constant() == 0.0 || a.constant() == 1.0 ? b : a * b;
}

Term Plus(Term a, Term b) { return a.constant() == 0.0 ? b : (b.constant() == 0.0 ? a : a + b); }

Term Minus(Term a, Term b) { return b.constant() == 0.0 ? a : (a.constant() == 0.0 ? -b : a - b); }

Term SquaredSize(const Number& a) {
  return Plus(Times(a.re, a.re), Times(a.Imaginary(), a.Imaginary()));
}

Number WholePower(const Number& a, int exponent) {
  if (exponent <= 0) {
    const Number one{a.re.Constant(1)};
    return exponent == 0 ? one : WholePower(one / a, -exponent);
  }
  if (exponent == 1) return a;
  const Number half = WholePower(a, exponent / 2);
  return exponent % 2 == 0 ? half * half : half * half * a;
}

}  // namespace

Number operator-(const Number& a) {
  return a.Each([](Term part) { return -part; });
}

Number operator+(const Number& a, const Number& b) {
  if (!a.im && !b.im) return {a.re + b.re};
  return {Plus(a.re, b.re), Plus(a.Imaginary(), b.Imaginary())};
}

Number operator-(const Number& a, const Number& b) {
  if (!a.im && !b.im) return {a.re - b.re};
  return {Minus(a.re, b.re), Minus(a.Imaginary(), b.Imaginary())};
}

Number operator*(const Number& a, const Number& b) {
  if (!a.im && !b.im) return {a.re * b.re};
  return {Minus(Times(a.re, b.re), Times(a.Imaginary(), b.Imaginary())),
          Plus(Times(a.re, b.Imaginary()), Times(a.Imaginary(), b.re))};
}

Number operator/(const Number& a, const Number& b) {
  if (!b.im) return a.Each([&](Term part) { return part / b.re; });
  return a * Conjugate(b) * Number{SquaredSize(b).Inverse()};
}

Number Power(const Number& a, const Number& b) {
  constexpr double kLongestProduct = 64;
  const double exponent = b.im ? NAN : b.re.constant().value_or(NAN);
  if (a.square && std::fmod(exponent, 2) == 0) return {a.square->Power(b.re / 2)};
  if (!a.im && !b.im) return {a.re.Power(b.re)};
  if (exponent == 0.5) return Sqrt(a);
  if (exponent == std::floor(exponent) && std::abs(exponent) <= kLongestProduct)
    return WholePower(a, static_cast<int>(exponent));
  return Exp(b * Log({a.re, a.Imaginary()}));
}

Number Select(Term condition, const Number& yes, const Number& no) {
  const Term re = condition.Select(yes.re, no.re);
  if (!yes.im && !no.im) return {re};
  return {re, condition.Select(yes.Imaginary(), no.Imaginary())};
}

Number Conjugate(const Number& a) { return {a.re, a.im ? std::optional(-*a.im) : std::nullopt}; }

Number Abs(const Number& a) {
  if (!a.im) return {a.re.Abs()};
  const Term square = SquaredSize(a);
  return {.re = square.Sqrt(), .square = square};
}

// Adding 0 drops the sign of a zero, so the negative axis always has the angle pi.
Number Angle(const Number& a) { return {(a.Imaginary() + 0).Call(std::atan2, a.re, rules::Angle)}; }

Number Sqrt(const Number& a) {
  if (!a.im) return {a.re.Sqrt()};
  const Term larger = ((Abs(a).re + a.re.Abs()) * 0.5).Sqrt();
  const Term smaller = larger.Select(a.im->Abs() / (larger * 2), larger);
  const Term im = (a.re < 0).Select(larger, smaller);
  return {(a.re < 0).Select(smaller, larger), (*a.im < 0).Select(-im, im)};
}

Number Exp(const Number& a) {
  if (!a.im) return {a.re.Exp()};
  return Number{a.re.Exp()} * Number{a.im->With(Op::kCos), a.im->With(Op::kSin)};
}

Number Log(const Number& a) {
  if (!a.im) return {a.re.Log()};
  return {a.re.Call(std::hypot, *a.im, rules::OfSizes).Log(), Angle(a).re};
}

}  // namespace foam::formula
