// The distributions of scipy.stats, with its arguments.
#include <cmath>
#include <numbers>

#include "core/base/status.h"
#include "core/formula/functions/functions.h"
#include "core/formula/functions/linear_algebra.h"
#include "core/formula/functions/scalars.h"
#include "core/formula/values/rows.h"
#include "core/special/special.h"

namespace foam::formula {
namespace {

using std::numbers::ln2;
using std::numbers::pi;

const double kLogRootTwoPi = std::log(2 * pi) / 2;

// Outside its support a density is 0. With a parameter that makes no sense it is NaN.
Term Unless(Term outside, Term log_density) {
  return outside.Select(outside.Constant(-INFINITY), log_density);
}
Term IsProbability(Term p) { return (p < 0).Or(p > 1).Not(); }

Term LogNormal(Term z) { return z.Square() * -0.5 - kLogRootTwoPi; }

// With such a shape the textbook form of a density loses no digits, and has the tightest bounds.
bool IsModest(Term shape) { return shape.constant().value_or(INFINITY) < 1000; }

Term LogGammaDensity(Term z, Term a) {
  const Term power = XLogY(a - 1, z);
  const Term log_f =
      IsModest(a) ? power - z - LogGamma(a) : z.Select(LogPoisson(a, z) + a.Log() - z.Log(), power);
  return Provided(a > 0, Unless(z < 0, log_f));
}

Term LogBetaDensity(Term z, Term a, Term b) {
  if (IsModest(a) && IsModest(b)) return XLogY(a - 1, z) + XLog1pY(b - 1, -z) - LogBeta(a, b);
  const Term log_ab = a.Log() + b.Log(), log_z = z.Log(), log_rest = (1 - z).Log();
  return (z * (1 - z))
      .Select(LogBinomial(a, b, z) + log_ab - (a + b).Log() - log_z - log_rest,
              XLogY(a - 1, z) + XLogY(b - 1, 1 - z) + log_ab);
}

Term LogStudent(Term z, Term freedom) {
  const Term nu = freedom.With(Op::kMin, z.Constant(1e300));
  return Scalar<special::LogStudentTop, rules::Rising>(nu) -
         (nu * 0.5 + 0.5) * Log1p(z.Square() / nu);
}

// Against the highest place of the range, which may lie far out.
Term LogTruncatedNormal(Term z, Term a, Term b) {
  const Term top = z.Constant(0).Clip(a, b);
  return (z - top) * (z + top) * -0.5 - kLogRootTwoPi - LogScaledNormalMass(a, b);
}

// By Bayes' rule, at the mean of p given k, so that it keeps its digits for any a and b.
Term LogBetaBinomial(Term k, Term n, Term a, Term b) {
  const Term p = ((k + a) / (n + a + b)).Clip(k.Constant(1e-300), k.Constant(1 - 1e-15));
  return LogBinomial(k, n - k, p) +
         (LogBetaDensity(p, a, b) - LogBetaDensity(p, a + k, b + (n - k)));
}

// In its standard form, and with its shape parameters.
struct Family {
  const char* name;
  const char* shapes;
  Term (*log_density)(Term z, Terms s);
};

// clang-format off
constexpr Family kContinuous[] = {
    {"norm", "", [](Term z, Terms) { return LogNormal(z); }},
    {"halfnorm", "", [](Term z, Terms) { return Unless(z < 0, LogNormal(z) + ln2); }},
    {"truncnorm", "a, b, ", [](Term z, Terms s) {
       return Provided(s[0] < s[1], Unless((z < s[0]).Or(s[1] < z), LogTruncatedNormal(z, s[0], s[1]))); }},
    {"skewnorm", "a, ", [](Term z, Terms s) { return LogNormal(z) + LogNdtr(z * s[0]) + ln2; }},
    {"lognorm", "s, ", [](Term z, Terms s) {
       return Provided(s[0] > 0, Unless(z.With(Op::kLessEqual, z.Constant(0)), LogNormal(z.Log() / s[0]) - z.Log() - s[0].Log())); }},
    {"uniform", "", [](Term z, Terms) { return Unless((z < 0).Or(z > 1), z * 0); }},
    {"expon", "", [](Term z, Terms) { return Unless(z < 0, -z); }},
    {"laplace", "", [](Term z, Terms) { return -z.Abs() - ln2; }},
    {"logistic", "", [](Term z, Terms) { return -z.Abs() - Log1p((-z.Abs()).Exp()) * 2; }},
    {"cauchy", "", [](Term z, Terms) { return -Log1p(z.Square()) - std::log(pi); }},
    {"halfcauchy", "", [](Term z, Terms) { return Unless(z < 0, std::log(2 / pi) - Log1p(z.Square())); }},
    {"t", "df, ", [](Term z, Terms s) { return LogStudent(z, s[0]); }},
    {"gamma", "a, ", [](Term z, Terms s) { return LogGammaDensity(z, s[0]); }},
    {"chi2", "df, ", [](Term z, Terms s) { return LogGammaDensity(z * 0.5, s[0] * 0.5) - ln2; }},
    {"invgamma", "a, ", [](Term z, Terms s) {
       return Provided(s[0] > 0, Unless(z.With(Op::kLessEqual, z.Constant(0)), LogPoisson(s[0], z.Inverse()) + s[0].Log() - z.Log())); }},
    {"beta", "a, b, ", [](Term z, Terms s) {
       return Provided((s[0] > 0).And(s[1] > 0), Unless((z < 0).Or(z > 1), LogBetaDensity(z, s[0], s[1]))); }},
    {"weibull_min", "c, ", [](Term z, Terms s) {
       return Provided(s[0] > 0, Unless(z < 0, s[0].Log() + XLogY(s[0] - 1, z) - z.Power(s[0]))); }},
    {"pareto", "b, ", [](Term z, Terms s) {
       return Provided(s[0] > 0, Unless(z < 1, s[0].Log() - (s[0] + 1) * z.Log())); }},
    {"loguniform", "a, b, ", [](Term z, Terms s) {
       return Provided((s[0] > 0).And(s[0] < s[1]), Unless((z < s[0]).Or(s[1] < z), -z.Log() - (s[1].Log() - s[0].Log()).Log())); }},
    {"rayleigh", "", [](Term z, Terms) { return Unless(z < 0, z.Log() - z.Square() * 0.5); }},
    {"maxwell", "", [](Term z, Terms) { return Unless(z < 0, z.Log() * 2 + LogNormal(z) + ln2); }},
    {"gumbel_r", "", [](Term z, Terms) { return -z - (-z).Exp(); }},
    {"moyal", "", [](Term z, Terms) { return (z + (-z).Exp()) * -0.5 - kLogRootTwoPi; }},
    {"vonmises", "kappa, ", [](Term z, Terms s) {
       return Provided((s[0] < 0).Not(), (z * 0.5).With(Op::kSin).Square() * s[0] * -2 - (I0e(s[0]) * (2 * pi)).Log()); }},
    {"crystalball", "beta, m, ", [](Term z, Terms s) {
       return Provided((s[0] > 0).And(s[1] > 1), LogCrystalBall(z, s[0], s[1]) - LogCrystalBallMass(s[0], s[1])); }},
    // SciPy's is the stable law of scale 1, which is narrower than Landau's own.
    {"landau", "", [](Term z, Terms) { return LogLandau(z * (pi / 2) + std::log(pi / 2)) + std::log(pi / 2); }},
};

// On the whole numbers from 0 on.
constexpr Family kDiscrete[] = {
    {"poisson", "mu, ", [](Term k, Terms s) { return LogPoisson(k, s[0]); }},
    {"bernoulli", "p, ", [](Term k, Terms s) { return Unless(k > 1, XLogY(k, s[0]) + XLog1pY(1 - k, -s[0])); }},
    {"binom", "n, p, ", [](Term k, Terms s) {
       return Unless(s[0] < k, LogBinomial(k, s[0] - k, s[1])); }},
    {"nbinom", "n, p, ", [](Term k, Terms s) {
       return Provided(s[0] > 0, LogBinomial(s[0], k, s[1]) + (s[0] / (s[0] + k)).Log()); }},
    {"betabinom", "n, a, b, ", [](Term k, Terms s) {
       return Provided(s[1] > 0, Unless(s[0] < k, LogBetaBinomial(k, s[0], s[1], s[2]))); }},
    {"geom", "p, ", [](Term k, Terms s) { return Unless(k < 1, XLog1pY(k - 1, -s[0]) + s[0].Log()); }},
};
// clang-format on

// The last two arguments are loc and scale.
Term Standardised(Terms a) {
  const Term loc = a[a.size() - 2], scale = a.back();
  const Term shifted = loc.constant() == 0.0 ? a[0] : a[0] - loc;
  return scale.constant() == 1.0 ? shifted : shifted / scale;
}

Term LogContinuous(const Family& family, Terms a) {
  return family.log_density(Standardised(a), a.subspan(1)) - a.back().Log();
}

// Its last shape parameter is a probability, or else only not negative.
Term LogDiscrete(const Family& family, Terms a) {
  const Term k = a[0] - a.back(), last = a[a.size() - 2];
  const Term sound =
      std::string_view(family.shapes).ends_with("p, ") ? IsProbability(last) : (last < 0).Not();
  return Provided(sound,
                  Unless((k < 0).Or(k.With(Op::kFloor) < k), family.log_density(k, a.subspan(1))));
}

// Of a function of the elements, along their last axis.
Result SumOf(Values values, absl::FunctionRef<Term(Terms)> function) {
  FOAM_ASSIGN_OR_RETURN(const Value terms, BroadcastReal(values, function));
  return FindFunction("sum")->build(std::array{terms, Value::Of(terms.columns[0].re.Constant(-1))});
}

Result SumOf(const Value& array) {
  return SumOf({&array, 1}, [](Terms t) { return t[0]; });
}

// A value for each row of a matrix, as a column beside it.
Value Upright(Value value) {
  value.rank *= 2;
  return value;
}

Term IsNot(Term sum, Term wanted) { return wanted * 1e-9 < (sum - wanted).Abs(); }

// Gamma variables, given their sum.
Result LogDirichlet(Values a) {
  if (a[0].rank == 0 || a[1].rank != 1) return Invalid("x and alpha are arrays of one length");
  FOAM_ASSIGN_OR_RETURN(const Value total, SumOf(a[1]));
  FOAM_ASSIGN_OR_RETURN(const Value size, SumOf(a[0]));
  FOAM_ASSIGN_OR_RETURN(const Value gammas, SumOf(std::array{a[0], a[1], total}, [](Terms t) {
                          return LogGammaDensity(t[0] * t[2], t[1]);
                        }));
  return BroadcastReal(std::array{gammas, total, size},
                       [n = static_cast<double>(a[1].rows)](Terms t) {
                         return Unless(IsNot(t[2], t[2].Constant(1)),
                                       t[0] - LogGammaDensity(t[1], t[1]) + t[1].Log() * (n - 1));
                       });
}

// Poisson counts, given their sum. A matrix x has the counts of one draw in each row.
Result LogMultinomial(Values a) {
  if (a[0].rank == 0 || a[2].rank == 0 || a[1].rank >= std::max(a[0].rank, a[2].rank))
    return Invalid("x and p are arrays of one length, and n is a number for each draw");
  FOAM_ASSIGN_OR_RETURN(const Value count, SumOf(a[0]));
  FOAM_ASSIGN_OR_RETURN(const Value chance, SumOf(a[2]));
  FOAM_ASSIGN_OR_RETURN(
      const Value poissons, SumOf(std::array{a[0], Upright(a[1]), a[2]}, [](Terms t) {
        return Provided(IsProbability(t[2]),
                        Unless((t[0] < 0).Or(t[0].IsWhole().Not()), LogPoisson(t[0], t[1] * t[2])));
      }));
  return BroadcastReal(std::array{poissons, a[1], count, chance}, [](Terms t) {
    return Provided(IsNot(t[3], t[3].Constant(1)).Not(),
                    Unless(IsNot(t[2], t[1]), t[0] - LogPoisson(t[1], t[1])));
  });
}

// A matrix x has a point in each row.
Result LogMultivariateNormal(Values a) {
  constexpr size_t kLargest = 64;
  FOAM_RETURN_IF_ERROR(CheckReal(a));
  const Value &x = a[0], &covariance = a[2];
  const size_t n = covariance.rows;
  if (covariance.rank != 2 || covariance.columns.size() != n || n > kLargest || x.rank == 0 ||
      (x.rank == 1 ? x.rows : x.columns.size()) != n) {
    return Invalid(
        "x of shape {} and cov of shape {} do not fit; cov is square, with at most {} rows",
        x.Shape(), covariance.Shape(), kLargest);
  }
  FOAM_ASSIGN_OR_RETURN(const Value offsets,
                        BroadcastReal(a.first(2), [](Terms t) { return t[0] - t[1]; }));
  FOAM_ASSIGN_OR_RETURN(std::vector<Number> z,
                        offsets.rank == 1 ? ElementsOf(offsets) : offsets.columns);
  if (z.size() != n) return Invalid("a mean of shape {} does not fit", a[1].Shape());
  FOAM_ASSIGN_OR_RETURN(const TermRows factors, CholeskyOf(covariance));
  Term total = x.columns[0].re.Constant(0);
  for (size_t i = 0; i < n; ++i) {
    for (size_t j = 0; j < i; ++j) z[i].re = z[i].re - factors[i][j] * z[j].re;
    z[i].re = z[i].re / factors[i][i];
    total = total + LogNormal(z[i].re) - factors[i][i].Log();
  }
  return offsets.rank == 1 ? Value::Of(total) : Value::Array(total, offsets.rows);
}

// ROOT's. A negative alpha puts the tail above the mean.
Term RootCrystalBall(Terms a, bool normalised) {
  const Term alpha = a[1].Abs(), z = (a[0] - a[4]) / a[3];
  const Term log_f = LogCrystalBall((a[1] < 0).Select(-z, z), alpha, a[2]);
  if (!normalised) return log_f.Exp();
  return Provided(a[2] > 1, (log_f - LogCrystalBallMass(alpha, a[2])).Exp() / a[3]);
}

}  // namespace

// A Gaussian with a power law below -beta.
Term LogCrystalBall(Term z, Term beta, Term m) {
  const Term tail = beta.Square() * -0.5 - m * Log1p((-beta - z) * (beta / m));
  return (-beta < z).Select(z.Square() * -0.5, tail);
}

Term LogCrystalBallMass(Term beta, Term m) {
  return (m / beta / (m - 1) * (beta.Square() * -0.5).Exp() + Ndtr(beta) * std::sqrt(2 * pi)).Log();
}

Library Distributions() {
  Library library;
  const auto add = [&](const std::string& name, const char* kind, const std::string& parameters,
                       const std::function<Result(Values)>& log_density) {
    library.emplace_back(fmt::format("{}.log{}", name, kind), Function(parameters, log_density));
    library.emplace_back(fmt::format("{}.{}", name, kind),
                         Function(parameters, [=](Values a) -> Result {
                           FOAM_ASSIGN_OR_RETURN(const Value logs, log_density(a));
                           return FindFunction("exp")->build({&logs, 1});
                         }));
  };
  for (const Family& family : kContinuous) {
    add(family.name, "pdf", fmt::format("x, {}loc=0, scale=1", family.shapes), [&](Values a) {
      return BroadcastReal(a, [&](Terms t) { return LogContinuous(family, t); });
    });
  }
  for (const Family& family : kDiscrete) {
    add(family.name, "pmf", fmt::format("k, {}loc=0", family.shapes), [&](Values a) {
      return BroadcastReal(a, [&](Terms t) { return LogDiscrete(family, t); });
    });
  }
  add("multivariate_normal", "pdf", "x, mean, cov", LogMultivariateNormal);
  add("dirichlet", "pdf", "x, alpha", LogDirichlet);
  add("multinomial", "pmf", "x, n, p", LogMultinomial);

  // These take the place of the general ones in cumulative.cc, and reach further into the tails.
  const auto normal = [&](const char* name, Term (*function)(Term), double sign) {
    library.emplace_back(name, Real("x, loc=0, scale=1", [=](Terms a) {
                           return Provided(a[2] > 0, function(Standardised(a) * sign));
                         }));
  };
  normal("norm.cdf", Ndtr, 1);
  normal("norm.sf", Ndtr, -1);
  normal("norm.logcdf", LogNdtr, 1);
  normal("norm.logsf", LogNdtr, -1);
  library.emplace_back("norm.ppf", Real("q, loc=0, scale=1", [](Terms a) {
                         return Provided(a[2] > 0, Ndtri(a[0]) * a[2] + a[1]);
                       }));
  for (const bool normalised : {false, true}) {
    library.emplace_back(normalised ? "crystalball_pdf" : "crystalball_function",
                         Real("x, alpha, n, sigma, mean=0",
                              [=](Terms a) { return RootCrystalBall(a, normalised); }));
  }
  return library;
}

}  // namespace foam::formula
