#include <cmath>
#include <numbers>

#include "core/base/status.h"
#include "core/formula/functions/functions.h"
#include "core/formula/functions/scalars.h"

namespace foam::formula {
namespace {

using Arguments = std::span<const Number>;

Function Unary(Op op) {
  return Real("x", [op](Terms a) { return a[0].With(op); });
}

Function Unary(Number (*function)(const Number&)) {
  return Complex("x", [=](Arguments a) { return function(a[0]); });
}

template <double (*F)(double), BoundRule kRule>
Function FromC() {
  return Real("x", [](Terms a) { return Scalar<F, kRule>(a[0]); });
}

Function FromC(ScalarFunction function, BoundRule rule) {
  return Real("x1, x2", [=](Terms a) { return a[0].Call(function, a[1], rule); });
}

Function OfMany(Term (*join)(Term, Term)) {
  return Real("x1, x2, ...", [=](Terms a) {
    Term result = a[0];
    for (const Term next : a.subspan(1)) result = join(result, next);
    return result;
  });
}

Function Logical(std::string_view parameters, Term (*function)(Terms)) {
  return {parameters, [=](Values a) { return AsTruth(BroadcastReal(a, function)); }};
}

Term RealSinh(Term x) { return Scalar<std::sinh, rules::Rising>(x); }
Term RealCosh(Term x) { return Scalar<std::cosh, rules::OfSizes>(x); }

Number Sin(const Number& a) {
  const Term sin = a.re.With(Op::kSin);
  return a.im ? Number{sin * RealCosh(*a.im), a.re.With(Op::kCos) * RealSinh(*a.im)} : Number{sin};
}

Number Cos(const Number& a) {
  const Term cos = a.re.With(Op::kCos);
  return a.im ? Number{cos * RealCosh(*a.im), -a.re.With(Op::kSin) * RealSinh(*a.im)} : Number{cos};
}

// In this form it does not overflow.
Number Tan(const Number& a) {
  const Term tan = a.re.With(Op::kTan);
  if (!a.im) return {tan};
  const Term tanh = a.im->With(Op::kTanh);
  return Number{tan, tanh} / Number{tan.Constant(1), -tan * tanh};
}

// -i f(i z), which turns sin into sinh.
Number Turned(Number (*f)(const Number&), const Number& a) {
  const Number value = f({-a.Imaginary(), a.re});
  return {value.Imaginary(), -value.re};
}

Number Sinh(const Number& a) { return a.im ? Turned(Sin, a) : Number{RealSinh(a.re)}; }
Number Cosh(const Number& a) { return a.im ? Cos({-*a.im, a.re}) : Number{RealCosh(a.re)}; }
Number Tanh(const Number& a) { return a.im ? Turned(Tan, a) : Number{a.re.With(Op::kTanh)}; }

Result Where(Values a) {
  FOAM_RETURN_IF_ERROR(CheckReal(a.first(1)));
  return Broadcast(a, [](Arguments n) { return Select(n[0].re, n[1], n[2]); });
}

// A number from two real parts.
Function FromParts(std::string_view parameters, Number (*make)(Term, Term)) {
  return {parameters, [=](Values a) -> Result {
            FOAM_RETURN_IF_ERROR(CheckReal(a));
            return Broadcast(a, [=](Arguments n) { return make(n[0].re, n[1].re); });
          }};
}

Term Sign(Terms a) {
  const Term zero = a[0].Constant(0);
  return (zero < a[0].Abs()).Select((zero < a[0]) - (a[0] < zero), a[0]);
}

// Python's, which has the sign of the divisor.
double Modulo(double a, double b) {
  const double rest = std::fmod(a, b);
  return rest == 0 ? std::copysign(0.0, b) : ((rest < 0) == (b < 0) ? rest : rest + b);
}

Term Sinc(Terms a) {
  const Term x = a[0] * std::numbers::pi;
  return x.Select(x.With(Op::kSin) / x, x.Constant(1)).Clip(x.Constant(-1), x.Constant(1));
}

}  // namespace

Term Log1p(Term x) { return Scalar<std::log1p, rules::Rising>(x); }

Term LogAddExp(Term a, Term b) {
  const auto add = [](double x, double y) {
    return x == y ? x + std::numbers::ln2
                  : (x > y ? x : y) + std::log1p(std::exp(-std::abs(x - y)));
  };
  return a.Call(add, b, rules::Rising);
}

Term XLogY(Term x, Term y) { return x.Select(x * y.Log(), x.Constant(0)); }
Term XLog1pY(Term x, Term y) { return x.Select(x * Log1p(y), x.Constant(0)); }

Library ElementaryFunctions() {
  return {
      {"abs fabs absolute", Unary(Abs)},
      {"sqrt", Unary(Sqrt)},
      {"floor", Unary(Op::kFloor)},
      {"ceil", Unary(Op::kCeil)},
      {"exp", Unary(Exp)},
      {"expm1", Unary(Op::kExpm1)},
      {"log ln", Unary(Log)},
      {"log2", Unary(Op::kLog2)},
      {"log10", Unary(Op::kLog10)},
      {"sin", Unary(Sin)},
      {"cos", Unary(Cos)},
      {"tan", Unary(Tan)},
      {"sinh", Unary(Sinh)},
      {"cosh", Unary(Cosh)},
      {"tanh", Unary(Tanh)},
      {"asin arcsin", Unary(Op::kAsin)},
      {"acos arccos", Unary(Op::kAcos)},
      {"atan arctan", Unary(Op::kAtan)},
      {"minimum", OfMany([](Term a, Term b) { return a.With(Op::kMin, b); })},
      {"maximum", OfMany([](Term a, Term b) { return a.With(Op::kMax, b); })},
      {"fmin", FromC(std::fmin, rules::EitherOne)},
      {"fmax", FromC(std::fmax, rules::EitherOne)},
      {"log1p", FromC<std::log1p, rules::Rising>()},
      {"cbrt", FromC<std::cbrt, rules::Rising>()},
      {"asinh arcsinh", FromC<std::asinh, rules::Rising>()},
      {"acosh arccosh", FromC<std::acosh, rules::Rising>()},
      {"atanh arctanh", FromC<std::atanh, rules::Rising>()},
      {"round", FromC<std::round, rules::Rising>()},
      {"rint np.round numpy.round jnp.round", FromC<std::nearbyint, rules::Rising>()},
      {"trunc", FromC<std::trunc, rules::Rising>()},
      {"atan2 arctan2", FromC(std::atan2, rules::Angle)},
      {"hypot", OfMany([](Term a, Term b) { return a.Call(std::hypot, b, rules::OfSizes); })},
      {"fmod", FromC(std::fmod, rules::Remainder)},
      {"copysign Sign", FromC(std::copysign, rules::SignedSize)},
      {"mod", FromC(Modulo, rules::Remainder)},
      {"logaddexp", OfMany(LogAddExp)},
      {"pow power", Complex("x1, x2", [](Arguments a) { return Power(a[0], a[1]); })},
      {"exp2", Real("x", [](Terms a) { return a[0].Constant(2).Power(a[0]); })},
      {"square sq", Complex("x", [](Arguments a) { return a[0] * a[0]; })},
      {"where", {"condition, x, y", Where}},
      {"logical_and", Logical("x1, x2", [](Terms a) { return a[0].And(a[1]); })},
      {"logical_or", Logical("x1, x2", [](Terms a) { return a[0].Or(a[1]); })},
      {"logical_not", Logical("x", [](Terms a) { return a[0].Not(); })},
      {"clip clamp", Real("a, a_min, a_max", [](Terms a) { return a[0].Clip(a[1], a[2]); })},
      {"sign", Real("x", Sign)},
      {"heaviside", Real("x1, x2=0.5", [](Terms a) { return a[0].Select(a[0] > 0, a[1]); })},
      {"expit", Real("x", [](Terms a) { return ((-a[0]).Exp() + 1).Inverse(); })},
      {"log_expit", Real("x", [](Terms a) { return -LogAddExp(-a[0], a[0].Constant(0)); })},
      {"logit", Real("x", [](Terms a) { return a[0].Log() - Log1p(-a[0]); })},
      {"xlogy", Real("x, y", [](Terms a) { return XLogY(a[0], a[1]); })},
      {"xlog1py", Real("x, y", [](Terms a) { return XLog1pY(a[0], a[1]); })},
      {"sinc", Real("x", Sinc)},
      {"real", Unary([](const Number& a) { return Number{a.re}; })},
      {"imag", Unary([](const Number& a) { return Number{a.Imaginary()}; })},
      {"conj conjugate", Unary(Conjugate)},
      {"angle arg phase", Unary(Angle)},
      {"complex", FromParts("real, imag=0",
                            [](Term re, Term im) {
                              return Number{re, im};
                            })},
      {"rect polar", FromParts("r, phi",
                               [](Term r, Term phi) {
                                 return Number{r * phi.With(Op::kCos), r * phi.With(Op::kSin)};
                               })},
  };
}

}  // namespace foam::formula
