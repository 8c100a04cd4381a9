#include "core/formula/functions.h"

#include <cmath>
#include <limits>
#include <map>
#include <numbers>
#include <string_view>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"

namespace foam::formula {
namespace {

using Arguments = std::span<const Term>;
using std::numbers::pi;
using std::numbers::sqrt2;

Function Unary(Op op) {
  return {1, 1, [op](Arguments a) { return a[0].With(op); }};
}

Function Reduction(Op op) {
  return {2, SIZE_MAX, [op](Arguments a) {
            Term result = a[0];
            for (const Term next : a.subspan(1)) result = result.With(op, next);
            return result;
          }};
}

template <double (*F)(double), BoundRule kRule>
Term Scalar(Term a) {
  return a.Call([](double x, double /*unused*/) { return F(x); }, a, kRule);
}

template <double (*F)(double), BoundRule kRule>
Function Library() {
  return {1, 1, [](Arguments a) { return Scalar<F, kRule>(a[0]); }};
}

Function Library(ScalarFunction function, BoundRule rule) {
  return {2, 2, [=](Arguments a) { return a[0].Call(function, a[1], rule); }};
}

Term Optional(Arguments a, size_t index, double otherwise) {
  return index < a.size() ? a[index] : a[0].Constant(otherwise);
}

double LogGamma(double x) {
  int sign = 0;
  return lgamma_r(x, &sign);
}

Term LogBeta(Arguments a) {
  return Scalar<LogGamma, rules::Gamma>(a[0]) + Scalar<LogGamma, rules::Gamma>(a[1]) -
         Scalar<LogGamma, rules::Gamma>(a[0] + a[1]);
}

// ROOT's Gaus(x, mean = 0, sigma = 1, normalised = false).
Term Gaus(Arguments a) {
  const Term sigma = Optional(a, 2, 1);
  const Term z = (a[0] - Optional(a, 1, 0)) / sigma;
  const Term bell = (z * z * -0.5).With(Op::kExp);
  return Optional(a, 3, 0).Select(bell / (sigma * std::sqrt(2 * pi)), bell);
}

Term Cauchy(Term offset, Term half_width) {
  return half_width / ((offset * offset + half_width * half_width) * pi);
}

Term Hypot(Arguments a) {
  Term result = a[0];
  for (const Term next : a.subspan(1)) result = result.Call(std::hypot, next, rules::OfSizes);
  return result;
}

// ROOT's Poisson(k, mean), continued to real k.
Term Poisson(Arguments a) {
  const Term zero = a[0].Constant(0);
  const Term power = a[0].Select(a[0] * a[1].With(Op::kLog), zero);
  return (a[0] < zero)
      .Select(zero, (power - a[1] - Scalar<LogGamma, rules::Gamma>(a[0] + 1)).With(Op::kExp));
}

// Keys list every spelling. Those with a capital are ROOT's, where they differ from the plain one.
std::map<std::string, Function> MakeFunctions() {
  const std::pair<const char*, Function> table[] = {
      {"abs fabs absolute", Unary(Op::kAbs)},
      {"sqrt", Unary(Op::kSqrt)},
      {"floor", Unary(Op::kFloor)},
      {"ceil", Unary(Op::kCeil)},
      {"exp", Unary(Op::kExp)},
      {"expm1", Unary(Op::kExpm1)},
      {"log ln", Unary(Op::kLog)},
      {"log2", Unary(Op::kLog2)},
      {"log10", Unary(Op::kLog10)},
      {"sin", Unary(Op::kSin)},
      {"cos", Unary(Op::kCos)},
      {"tan", Unary(Op::kTan)},
      {"asin arcsin", Unary(Op::kAsin)},
      {"acos arccos", Unary(Op::kAcos)},
      {"atan arctan", Unary(Op::kAtan)},
      {"tanh", Unary(Op::kTanh)},
      {"min minimum", Reduction(Op::kMin)},
      {"max maximum", Reduction(Op::kMax)},
      {"fmin", Library(std::fmin, rules::EitherOne)},
      {"fmax", Library(std::fmax, rules::EitherOne)},
      {"log1p", Library<std::log1p, rules::Rising>()},
      {"cbrt", Library<std::cbrt, rules::Rising>()},
      {"sinh", Library<std::sinh, rules::Rising>()},
      {"cosh", Library<std::cosh, rules::OfSizes>()},
      {"asinh arcsinh", Library<std::asinh, rules::Rising>()},
      {"acosh arccosh", Library<std::acosh, rules::Rising>()},
      {"atanh arctanh", Library<std::atanh, rules::Rising>()},
      {"round", Library<std::round, rules::Rising>()},
      {"rint", Library<std::nearbyint, rules::Rising>()},
      {"trunc", Library<std::trunc, rules::Rising>()},
      {"erf", Library<std::erf, rules::Rising>()},
      {"erfc", Library<std::erfc, rules::Falling>()},
      {"gamma tgamma", Library<std::tgamma, rules::Gamma>()},
      {"lgamma gammaln loggamma lngamma", Library<LogGamma, rules::Gamma>()},
      {"j0 besselj0", Library<j0, rules::Bessel>()},
      {"j1 besselj1", Library<j1, rules::Bessel>()},
      {"atan2 arctan2", Library(std::atan2, rules::Angle)},
      {"hypot", {2, SIZE_MAX, Hypot}},
      {"fmod", Library(std::fmod, rules::Remainder)},
      {"copysign Sign", Library(std::copysign, rules::SignedSize)},
      {"mod", Library([](double a, double b) { return a - b * std::floor(a / b); }, rules::Remainder)},
      {"logaddexp", Library([](double a, double b) {
         return a == b ? a + std::numbers::ln2
                       : (a > b ? a : b) + std::log1p(std::exp(-std::abs(a - b)));
       }, rules::Rising)},
      {"pow power", {2, 2, [](Arguments a) { return a[0].Power(a[1]); }}},
      {"exp2", {1, 1, [](Arguments a) { return a[0].Constant(2).Power(a[0]); }}},
      {"square sq", {1, 1, [](Arguments a) { return a[0] * a[0]; }}},
      {"where", {3, 3, [](Arguments a) { return a[0].Select(a[1], a[2]); }}},
      {"logical_and", {2, 2, [](Arguments a) { return a[0].And(a[1]); }}},
      {"logical_or", {2, 2, [](Arguments a) { return a[0].Or(a[1]); }}},
      {"logical_not", {1, 1, [](Arguments a) { return a[0].Not(); }}},
      {"clip clamp",
       {3, 3, [](Arguments a) { return a[0].With(Op::kMax, a[1]).With(Op::kMin, a[2]); }}},
      {"sign",
       {1, 1,
        [](Arguments a) {
          const Term zero = a[0].Constant(0);
          return (zero < a[0].With(Op::kAbs)).Select((zero < a[0]) - (a[0] < zero), a[0]);
        }}},
      {"heaviside",
       {1, 2,
        [](Arguments a) { return a[0].Select(a[0].Constant(0) < a[0], Optional(a, 1, 0.5)); }}},
      {"expit", {1, 1, [](Arguments a) { return ((-a[0]).With(Op::kExp) + 1).Inverse(); }}},
      {"factorial", {1, 1, [](Arguments a) { return Scalar<std::tgamma, rules::Gamma>(a[0] + 1); }}},
      {"betaln lbeta", {2, 2, LogBeta}},
      {"beta", {2, 2, [](Arguments a) { return LogBeta(a).With(Op::kExp); }}},
      {"ndtr freq",
       {1, 1, [](Arguments a) { return Scalar<std::erfc, rules::Falling>(a[0] * (-1 / sqrt2)) * 0.5; }}},
      {"Gaus", {1, 4, Gaus}},
      {"Poisson", {2, 2, Poisson}},
      {"BreitWigner",
       {1, 3,
        [](Arguments a) { return Cauchy(a[0] - Optional(a, 1, 0), Optional(a, 2, 1) * 0.5); }}},
      {"CauchyDist",
       {1, 3, [](Arguments a) { return Cauchy(a[0] - Optional(a, 1, 0), Optional(a, 2, 1)); }}},
  };
  std::map<std::string, Function> functions;
  for (const auto& [names, function] : table) {
    for (const auto name : absl::StrSplit(names, ' ')) functions.emplace(name, function);
  }
  return functions;
}

const std::map<std::string, Function>& Functions() {
  static const auto kFunctions = MakeFunctions();
  return kFunctions;
}

const std::map<std::string, double>& Constants() {
  namespace n = std::numbers;
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  // clang-format off
  static const std::map<std::string, double> kConstants = {
      {"pi", pi}, {"Pi", pi}, {"M_PI", pi}, {"TwoPi", 2 * pi}, {"PiOver2", pi / 2},
      {"M_PI_2", pi / 2}, {"PiOver4", pi / 4}, {"M_PI_4", pi / 4}, {"InvPi", n::inv_pi},
      {"M_1_PI", n::inv_pi}, {"M_2_PI", 2 * n::inv_pi}, {"M_2_SQRTPI", 2 * n::inv_sqrtpi},
      {"e", n::e}, {"M_E", n::e}, {"TMath::E", n::e}, {"sqrt2", sqrt2}, {"Sqrt2", sqrt2},
      {"M_SQRT2", sqrt2}, {"M_SQRT1_2", sqrt2 / 2}, {"M_LN2", n::ln2}, {"M_LN10", n::ln10},
      {"Ln10", n::ln10}, {"M_LOG2E", n::log2e}, {"M_LOG10E", n::log10e},
      {"euler_gamma", n::egamma}, {"EulerGamma", n::egamma}, {"DegToRad", pi / 180},
      {"RadToDeg", 180 / pi}, {"inf", kInfinity}, {"INFINITY", kInfinity}, {"Infinity", kInfinity},
      {"true", 1}, {"True", 1}, {"kTRUE", 1}, {"false", 0}, {"False", 0}, {"kFALSE", 0}};
  // clang-format on
  return kConstants;
}

std::string WithoutLibrary(const std::string& name) {
  for (const std::string_view prefix : {"TMath::", "std::numbers::", "std::", "np.", "numpy.",
                                        "jnp.", "math.", "scipy.special.", "special.", "sp."}) {
    if (name.starts_with(prefix)) return name.substr(prefix.size());
  }
  return name;
}

}  // namespace

const Function* FindFunction(const std::string& name) {
  const std::string bare = WithoutLibrary(name);
  for (const std::string& spelling : {bare, absl::AsciiStrToLower(bare)}) {
    if (const auto found = Functions().find(spelling); found != Functions().end()) {
      return &found->second;
    }
  }
  return nullptr;
}

std::optional<double> FindConstant(const std::string& name) {
  for (const std::string& spelling : {name, WithoutLibrary(name)}) {
    if (const auto found = Constants().find(spelling); found != Constants().end()) {
      return found->second;
    }
  }
  return std::nullopt;
}

std::vector<std::string> BuiltInNames() {
  std::vector<std::string> names = {"pi"};
  for (const auto& [name, function] : Functions()) names.push_back(name);
  return names;
}

}  // namespace foam::formula
