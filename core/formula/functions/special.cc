#include "core/special/special.h"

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

// How a function goes with one argument, whatever the others are.
struct Course {
  Interval domain;                 // It is NaN outside.
  double turn = -INFINITY;         // It is monotonic on either side of this,
  double steady_from = -INFINITY;  // where the argument is at least this.
};
constexpr Course kSteady;
constexpr Course kEven{.turn = 0};
constexpr Course kNotNegative{{0, INFINITY}};
constexpr Course kProbability{{0, 1}};
constexpr Course kSteadyIfPositive{.steady_from = 0};
constexpr Course kUnknown{.steady_from = INFINITY};

// A function of up to three numbers. Its bounds are at the corners and turns of its arguments.
class Special final : public Routine {
 public:
  using Compute = std::function<double(const double*)>;

  Special(Compute compute, std::vector<Course> courses, double cost)
      : compute_(std::move(compute)), courses_(std::move(courses)), cost_(cost) {}

  void Run(std::span<const Strip> inputs, size_t n, double* to) const override {
    for (size_t i = 0; i < n; ++i) {
      Point point{};
      for (size_t k = 0; k < inputs.size(); ++k) point[k] = inputs[k][i];
      to[i] = Value(point);
    }
  }

  Interval Bounds(std::span<const Interval> inputs) const override { return Over(inputs, {}, 0); }
  double cost() const override { return cost_; }
  bool Overflows(std::span<const double> inputs) const override {
    return std::isinf(At(inputs)) &&
           std::ranges::all_of(inputs, [](double x) { return std::isfinite(x) && x != 0; });
  }

 private:
  using Point = std::array<double, 3>;

  double Value(const Point& point) const {
    for (size_t k = 0; k < courses_.size(); ++k) {
      if (!courses_[k].domain.Holds(point[k])) return NAN;
    }
    return compute_(point.data());
  }

  // With the arguments before the k-th fixed.
  Interval Over(std::span<const Interval> inputs, Point point, size_t k) const {
    if (k == inputs.size()) {
      const double value = Value(point);
      return std::isnan(value) ? Interval() : Interval{value, value};
    }
    const auto& [domain, turn, steady_from] = courses_[k];
    const double low = std::clamp(inputs[k].low, domain.low, domain.high);
    const double high = std::clamp(inputs[k].high, domain.low, domain.high);
    if (low < high && low < steady_from) return {};
    const auto at = [&](double x) {
      point[k] = x;
      return Over(inputs, point, k + 1);
    };
    Interval bounds = at(low);
    if (low < turn && turn < high) bounds = Hull(bounds, at(turn));
    return low < high ? Hull(bounds, at(high)) : bounds;
  }

  Compute compute_;
  std::vector<Course> courses_;
  double cost_;
};

using Shared = std::shared_ptr<const Routine>;

Shared Of(double (*f)(double), Course x) {
  return std::make_shared<Special>([=](const double* a) { return f(a[0]); }, std::vector{x}, 5e-8);
}

Shared Of(double (*f)(double, double), Course x, Course y) {
  return std::make_shared<Special>([=](const double* a) { return f(a[0], a[1]); },
                                   std::vector{x, y}, 3e-7);
}

Shared Of(double (*f)(double, double, double), Course x, Course y, Course z) {
  return std::make_shared<Special>([=](const double* a) { return f(a[0], a[1], a[2]); },
                                   std::vector{x, y, z}, 6e-7);
}

Function Calling(std::string_view parameters, const Shared& routine) {
  return Real(parameters, [=](Terms a) { return a[0].Call(routine, a.subspan(1)); });
}

// Of a function of the order and x.
template <double (*F)(double, double), int kOrder>
double OfOrder(double x) {
  return F(kOrder, x);
}

Term Gamma(Term x) { return Scalar<special::Gamma, rules::Gamma>(x); }

// ROOT's, with its argument normalised=false.
Term Gaus(Terms a) {
  const Term z = (a[0] - a[1]) / a[2];
  const Term bell = (z * z * -0.5).Exp();
  return a[3].Select(bell / (a[2] * std::sqrt(2 * pi)), bell);
}

Term Cauchy(Term offset, Term half_width) {
  return half_width / ((offset * offset + half_width * half_width) * pi);
}

// ROOT's, continued to real k.
Term Poisson(Terms a) { return (a[0] < 0).Select(a[0].Constant(0), LogPoisson(a[0], a[1]).Exp()); }

Term Landau(Terms a) {
  const Term density = LogLandau((a[0] - a[1]) / a[2]).Exp();
  return (a[2] > 0).Select(a[3].Select(density / a[2], density), a[0].Constant(0));
}

Interval BetaBounds(ScalarFunction f, Interval a, Interval b) {
  return a.low >= 0 && b.low >= 0
             ? Interval{f(a.high, b.high),
                        a.low > 0 && b.low > 0 ? f(a.low, b.low) : Interval().high}
             : Interval();
}

// It rises with n, and is highest where k is half of that.
Interval ChooseBounds(ScalarFunction f, Interval n, Interval k) {
  const double most = f(n.high, std::clamp(n.high / 2, k.low, k.high));
  const double least = std::min(f(n.low, k.low), f(n.low, k.high));
  return least <= most ? Interval{least, most} : Interval{0, INFINITY};
}

Function Faddeeva() {
  const Shared re = Of(special::FaddeevaReal, kUnknown, kUnknown);
  const Shared im = Of(special::FaddeevaImaginary, kUnknown, kUnknown);
  return Complex("z", [=](std::span<const Number> a) {
    const Term y[] = {a[0].Imaginary()};
    return Number{a[0].re.Call(re, y), a[0].re.Call(im, y)};
  });
}

template <Term (*F)(Term)>
Function Unary() {
  return Real("x", [](Terms a) { return F(a[0]); });
}

}  // namespace

Term LogGamma(Term x) { return Scalar<special::LogGamma, rules::Gamma>(x); }
Term LogBeta(Term a, Term b) { return a.Call(special::LogBeta, b, BetaBounds); }
Term LogScaledNormalMass(Term a, Term b) {
  return a.Call(special::LogScaledNormalMass, b, [](ScalarFunction f, Interval a, Interval b) {
    // It falls as the range narrows, and as it moves away from 0.
    const double far = std::max({a.high, -b.low, 0.0});
    const double least = f(far, far + (b.low - a.high));
    return Interval{std::isnan(least) ? Interval().low : least, 0};
  });
}
Term Ndtr(Term x) { return Scalar<std::erfc, rules::Falling>(x * (-1 / sqrt2)) * 0.5; }
Term LogNdtr(Term x) { return Scalar<special::LogNdtr, rules::Rising>(x); }

Term Ndtri(Term p) {
  static const Shared kRoutine = Of(special::Ndtri, kProbability);
  return p.Call(kRoutine);
}

Term I0e(Term x) {
  static const Shared kRoutine = Of(OfOrder<special::ScaledBesselI, 0>, kEven);
  return x.Call(kRoutine);
}

Term LogLandau(Term x) {
  static const Shared kRoutine = Of(special::LogLandau, {.turn = -0.22278298125640850});
  return x.Call(kRoutine);
}

Library SpecialFunctions() {
  using special::BesselI, special::BesselK, special::ScaledBesselI, special::ScaledBesselK;
  const Shared gamma_p = Of(special::GammaP, kNotNegative, kNotNegative);
  const Shared beta_i = Of(special::BetaI, kNotNegative, kNotNegative, kProbability);
  const Shared dilog = Of(special::Dilog, {.turn = 2});
  const Shared voigt =
      Of(special::Voigt, kEven, {{0, INFINITY}, 0, INFINITY}, {{0, INFINITY}, 0, INFINITY});
  // Of a negative order it is not monotonic.
  const Shared i_steady = Of(BesselI, kSteady, kEven), i_any = Of(BesselI, kUnknown, kUnknown);
  const auto root_gamma = [=](Values a) {
    return BroadcastReal(a.first(IsNone(a[1]) ? 1 : 2), [&](Terms t) {
      return t.size() == 1 ? Gamma(t[0]) : t[0].Call(gamma_p, t.subspan(1));
    });
  };
  return {
      {"erf", Unary<Scalar<std::erf, rules::Rising>>()},
      {"erfc", Unary<Scalar<std::erfc, rules::Falling>>()},
      {"erfcx", Calling("x", Of(special::ScaledErfc, kSteady))},
      {"erfinv erfinverse", Calling("x", Of(special::ErfInverse, {{-1, 1}}))},
      {"erfcinv erfcinverse", Calling("x", Of(special::ErfcInverse, {{0, 2}}))},
      {"ndtr freq", Unary<Ndtr>()},
      {"log_ndtr", Unary<LogNdtr>()},
      {"ndtri normquantile", Unary<Ndtri>()},
      {"wofz", Faddeeva()},
      {"gamma tgamma", Unary<Gamma>()},
      {"Gamma", {"a, x=None", root_gamma}},
      {"lgamma gammaln loggamma lngamma", Unary<LogGamma>()},
      {"digamma", Calling("x", Of(special::Digamma, kSteadyIfPositive))},
      {"factorial", Real("n", [](Terms a) { return Gamma(a[0] + 1); })},
      {"comb binomial",
       Real("N, k", [](Terms a) { return a[0].Call(special::Choose, a[1], ChooseBounds); })},
      {"betaln lbeta", Real("a, b", [](Terms a) { return LogBeta(a[0], a[1]); })},
      {"beta", Real("a, b", [](Terms a) { return a[0].Call(special::Beta, a[1], BetaBounds); })},
      {"gammainc", Calling("a, x", gamma_p)},
      {"gammaincc", Calling("a, x", Of(special::GammaQ, kNotNegative, kNotNegative))},
      {"betainc", Calling("a, b, x", beta_i)},
      {"BetaIncomplete", Real("x, a, b",
                              [=](Terms a) {
                                return a[1].Call(beta_i, std::array{a[2], a[0]});
                              })},
      {"dilog li2", Calling("x", dilog)},
      {"spence", Real("z",
                      [=](Terms a) {
                        return (a[0] < 0).Select(a[0].Constant(NAN), (1 - a[0]).Call(dilog));
                      })},
      {"j0 besselj0", Unary<Scalar<j0, rules::Bessel>>()},
      {"j1 besselj1", Unary<Scalar<j1, rules::Bessel>>()},
      {"i0 besseli0", Calling("x", Of(OfOrder<BesselI, 0>, kEven))},
      {"i1 besseli1", Calling("x", Of(OfOrder<BesselI, 1>, kSteady))},
      {"k0 besselk0", Calling("x", Of(OfOrder<BesselK, 0>, kNotNegative))},
      {"k1 besselk1", Calling("x", Of(OfOrder<BesselK, 1>, kNotNegative))},
      {"i0e", Unary<I0e>()},
      {"i1e", Calling("x", Of(OfOrder<ScaledBesselI, 1>, {{}, 1.5451272, 0}))},
      {"k0e", Calling("x", Of(OfOrder<ScaledBesselK, 0>, kNotNegative))},
      {"k1e", Calling("x", Of(OfOrder<ScaledBesselK, 1>, kNotNegative))},
      {"iv besseli cyl_bessel_i", Real("v, z",
                                       [=](Terms a) {
                                         return a[0].Call(a[0].constant() >= 0.0 ? i_steady : i_any,
                                                          a.subspan(1));
                                       })},
      {"kv kn besselk cyl_bessel_k", Calling("v, z", Of(BesselK, kEven, kNotNegative))},
      {"ive", Calling("v, z", Of(ScaledBesselI, kUnknown, kUnknown))},
      {"kve", Calling("v, z", Of(ScaledBesselK, kEven, kNotNegative))},
      {"voigt_profile", Calling("x, sigma, gamma", voigt)},
      {"Voigt", Real("x, sigma, lg",
                     [=](Terms a) {
                       return a[0].Call(voigt, std::array{a[1], a[2] * 0.5});
                     })},
      {"landau", Real("x, mu=0, sigma=1, norm=0", Landau)},
      {"Gaus", Real("x, mean=0, sigma=1, norm=0", Gaus)},
      {"Poisson", Real("x, par", Poisson)},
      {"BreitWigner",
       Real("x, mean=0, gamma=1", [](Terms a) { return Cauchy(a[0] - a[1], a[2] * 0.5); })},
      {"CauchyDist", Real("x, t=0, s=1", [](Terms a) { return Cauchy(a[0] - a[1], a[2]); })},
  };
}

}  // namespace foam::formula
