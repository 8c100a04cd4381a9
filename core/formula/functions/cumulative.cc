// The distribution functions and supports of the families in distributions.cc.
#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/base/status.h"
#include "core/formula/functions/functions.h"
#include "core/formula/functions/scalars.h"

namespace foam::formula {
namespace {

using std::numbers::pi;
using std::numbers::sqrt2;

// Each is computed by itself, so that it keeps its digits where it is small.
struct Tails {
  Term below, above;

  Tails Swapped() const { return {above, below}; }
};

Term Named(const char* function, std::initializer_list<Term> arguments) {
  std::vector<Value> values;
  for (const Term argument : arguments) values.push_back(Value::Of(argument));
  const Result result = FindFunction(function)->build(values);
  return result.ok() ? result->columns[0].re : *arguments.begin();  // The reader then gives up.
}

Tails OfNormal(Term z) { return {Ndtr(z), Ndtr(-z)}; }
Tails OfHalfNormal(Term z) { return {Named("erf", {z / sqrt2}), Named("erfc", {z / sqrt2})}; }
Tails OfHazard(Term h) { return {-(-h).With(Op::kExpm1), (-h).Exp()}; }
Tails OfGamma(Term a, Term z) { return {Named("gammainc", {a, z}), Named("gammaincc", {a, z})}; }
Tails OfBeta(Term a, Term b, Term z) {
  return {Named("betainc", {a, b, z}), Named("betainc", {b, a, 1 - z})};
}
Tails Symmetric(Term z, Term outer) {
  return {(z < 0).Select(outer, 1 - outer), (z < 0).Select(1 - outer, outer)};
}

Tails OfStudent(Term z, Term freedom) {
  const Term nu = freedom.With(Op::kMin, z.Constant(1e11)), half = z.Constant(0.5);
  const Term inner = (1 - Named("betainc", {half, nu / 2, z.Square() / (nu + z.Square())})) / 2;
  const Term outer = Named("betainc", {nu / 2, half, nu / (nu + z.Square())}) / 2;
  return Symmetric(z, (z.Abs() < 1).Select(inner, outer));
}

Tails OfTruncatedNormal(Term z, Term a, Term b) {
  const Term zero = z.Constant(0), top = zero.Clip(a, b);
  const auto share = [&](Term from, Term to) {
    const Term own = zero.Clip(from, to);
    const Term log_share =
        LogScaledNormalMass(from, to) - LogScaledNormalMass(a, b) - (own - top) * (own + top) / 2;
    return (from < to).Select(log_share.Exp(), zero);
  };
  return {share(a, z), share(z, b)};
}

Tails OfCrystalBall(Term z, Term beta, Term m) {
  const Term log_mass = LogCrystalBallMass(beta, m);
  const Term left = (LogCrystalBall(z, beta, m) - log_mass).Exp() * (m / beta - beta - z) / (m - 1);
  const Term right = Ndtr(-z) * (-log_mass).Exp() * std::sqrt(2 * pi);
  return {(-beta < z).Select(1 - right, left), (-beta < z).Select(right, 1 - left)};
}

// In its standard form. `z` lies in the support.
struct Law {
  const char* name;
  const char* shapes;
  Interval support;
  Tails (*tails)(Term z, Terms s);
  int low_shape = -1, high_shape = -1;  // Where a shape is an end of the support.
};

constexpr Interval kPositive{0, INFINITY};

// clang-format off
constexpr Law kContinuous[] = {
    {"norm", "", {}, [](Term z, Terms) { return OfNormal(z); }},
    {"halfnorm", "", kPositive, [](Term z, Terms) { return OfHalfNormal(z); }},
    {"truncnorm", "a, b, ", {}, [](Term z, Terms s) { return OfTruncatedNormal(z, s[0], s[1]); }, 0, 1},
    {"lognorm", "s, ", kPositive, [](Term z, Terms s) { return OfNormal(z.Log() / s[0]); }},
    {"uniform", "", {0, 1}, [](Term z, Terms) { return Tails{z, 1 - z}; }},
    {"expon", "", kPositive, [](Term z, Terms) { return OfHazard(z); }},
    {"laplace", "", {}, [](Term z, Terms) { return Symmetric(z, (-z.Abs()).Exp() / 2); }},
    {"logistic", "", {}, [](Term z, Terms) { return Tails{Named("expit", {z}), Named("expit", {-z})}; }},
    {"cauchy", "", {}, [](Term z, Terms) { return Symmetric(z, z.Abs().Inverse().With(Op::kAtan) / pi); }},
    {"halfcauchy", "", kPositive, [](Term z, Terms) {
       return Tails{z.With(Op::kAtan) * (2 / pi), z.Abs().Inverse().With(Op::kAtan) * (2 / pi)}; }},
    {"t", "df, ", {}, [](Term z, Terms s) { return OfStudent(z, s[0]); }},
    {"gamma", "a, ", kPositive, [](Term z, Terms s) { return OfGamma(s[0], z); }},
    {"chi2", "df, ", kPositive, [](Term z, Terms s) { return OfGamma(s[0] / 2, z / 2); }},
    {"invgamma", "a, ", kPositive, [](Term z, Terms s) { return OfGamma(s[0], z.Abs().Inverse()).Swapped(); }},
    {"beta", "a, b, ", {0, 1}, [](Term z, Terms s) { return OfBeta(s[0], s[1], z); }},
    {"weibull_min", "c, ", kPositive, [](Term z, Terms s) { return OfHazard(z.Power(s[0])); }},
    {"pareto", "b, ", {1, INFINITY}, [](Term z, Terms s) { return OfHazard(s[0] * z.Log()); }},
    {"loguniform", "a, b, ", {}, [](Term z, Terms s) {
       return Tails{(z / s[0]).Log() / (s[1] / s[0]).Log(), (s[1] / z).Log() / (s[1] / s[0]).Log()}; }, 0, 1},
    {"rayleigh", "", kPositive, [](Term z, Terms) { return OfHazard(z.Square() / 2); }},
    {"maxwell", "", kPositive, [](Term z, Terms) { return OfGamma(z.Constant(1.5), z.Square() / 2); }},
    {"gumbel_r", "", {}, [](Term z, Terms) { return OfHazard((-z).Exp()).Swapped(); }},
    {"moyal", "", {}, [](Term z, Terms) { return OfHalfNormal((z * -0.5).Exp()).Swapped(); }},
    {"crystalball", "beta, m, ", {}, [](Term z, Terms s) { return OfCrystalBall(z, s[0], s[1]); }},
};

// Up to a whole number k.
constexpr Law kDiscrete[] = {
    {"poisson", "mu, ", kPositive, [](Term k, Terms s) { return OfGamma(k + 1, s[0]).Swapped(); }},
    {"bernoulli", "p, ", {0, 1}, [](Term, Terms s) { return Tails{1 - s[0], s[0]}; }},
    {"binom", "n, p, ", kPositive, [](Term k, Terms s) { return OfBeta(k + 1, s[0] - k, s[1]).Swapped(); }, -1, 0},
    {"nbinom", "n, p, ", kPositive, [](Term k, Terms s) { return OfBeta(s[0], k + 1, s[1]); }},
    {"geom", "p, ", {1, INFINITY}, [](Term k, Terms s) { return OfHazard(-XLog1pY(k, -s[0])); }},
};
// clang-format on

// A law with its arguments: the shapes, loc and, unless it is discrete, scale.
struct Frozen {
  const Law& law;
  bool is_discrete;
  Terms arguments;

  Term loc() const { return arguments[arguments.size() - (is_discrete ? 1 : 2)]; }
  Term scale() const { return is_discrete ? loc().Constant(1) : arguments.back(); }

  Term StandardEnd(bool upper) const {
    const int shape = upper ? law.high_shape : law.low_shape;
    return shape >= 0 ? arguments[shape]
                      : loc().Constant(upper ? law.support.high : law.support.low);
  }

  // It is a constant wherever it can be, since a variable's range then is one.
  Term End(bool upper) const {
    const Term end = StandardEnd(upper);
    if (std::isinf(end.constant().value_or(0))) return end;
    return end.constant() == 0.0 ? loc() : loc() + scale() * end;
  }

  Term Tail(Term x, bool upper) const {
    const Term low = StandardEnd(false), high = StandardEnd(true), far = x.Constant(1e150);
    const Term z = is_discrete ? (x - loc()).With(Op::kFloor) : (x - loc()) / scale();
    const Tails tails = law.tails(z.Clip(low, high).Clip(-far, far), arguments);
    const Term is_past = high.With(Op::kLessEqual, z);
    const Term is_short = z.With(is_discrete ? Op::kLess : Op::kLessEqual, low);
    const Term tail =
        is_past.Or(is_short).Select(upper ? is_short : is_past, upper ? tails.above : tails.below);
    return Provided(IsSound(), tail);
  }

  // The density tells, at any one place.
  Term IsSound() const {
    std::vector<Value> values = {Value::Of(loc() + scale())};
    for (const Term argument : arguments) values.push_back(Value::Of(argument));
    const Result log =
        FindFunction(law.name + std::string(is_discrete ? ".logpmf" : ".logpdf"))->build(values);
    const Term probe = log.ok() ? log->columns[0].re : loc();
    return probe.With(Op::kEqual, probe).And(scale() > 0);
  }
};

void Add(const Law& law, bool is_discrete, Library& library) {
  const std::string name = law.name;
  const std::string parameters = law.shapes + std::string(is_discrete ? "loc=0" : "loc=0, scale=1");
  for (const bool upper : {false, true}) {
    const auto tail = [=, &law](Terms a) {
      return Frozen{law, is_discrete, a.subspan(1)}.Tail(a[0], upper);
    };
    const std::string with_x = (is_discrete ? "k, " : "x, ") + parameters;
    library.emplace_back(name + (upper ? ".sf" : ".cdf"), Real(with_x, tail));
    library.emplace_back(name + (upper ? ".logsf" : ".logcdf"),
                         Real(with_x, [=](Terms a) { return tail(a).Log(); }));
  }
  library.emplace_back(name + ".support", Function(parameters, [=, &law](Values a) -> Result {
                         FOAM_RETURN_IF_ERROR(CheckReal(a));
                         std::vector<Term> terms;
                         for (const Value& value : a) {
                           if (value.rank > 0) return Invalid("this takes numbers, and no arrays");
                           terms.push_back(value.columns[0].re);
                         }
                         const Frozen frozen{law, is_discrete, terms};
                         return Value::Array(a[0].graph(), std::array{Number{frozen.End(false)},
                                                                      Number{frozen.End(true)}});
                       }));
}

// Its table has the columns x, log pdf and cdf.
Result OfTable(Values a, size_t column, double left, double right) {
  if (a[1].rank != 2 || a[1].columns.size() != 3)
    return Invalid("this takes a table of x, its log pdf and its cdf");
  const Term any = a[1].columns[0].re;
  return FindFunction("interp")->build(std::array{
      a[0], Value::Array(a[1].columns[0], a[1].rows), Value::Array(a[1].columns[column], a[1].rows),
      Value::Of(any.Constant(left)), Value::Of(any.Constant(right))});
}

}  // namespace

Library CumulativeFunctions() {
  Library library = {
      {"tabulated.logpdf",
       {"x, table, low=None, high=None",
        [](Values a) { return OfTable(a, 1, -INFINITY, -INFINITY); }}},
      {"tabulated.cdf",
       {"x, table, low=None, high=None", [](Values a) { return OfTable(a, 2, 0, 1); }}},
      {"tabulated.support",
       {"table, low, high", [](Values a) { return Stack(a[0].graph(), a.subspan(1)); }}}};
  for (const Law& law : kContinuous) Add(law, false, library);
  for (const Law& law : kDiscrete) Add(law, true, library);
  return library;
}

}  // namespace foam::formula
