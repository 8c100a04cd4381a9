// Bounds on formulas, and the hunt that they guide.
#include <gmock/gmock.h>

#include <cmath>
#include <numbers>
#include <random>

#include "core/base/status.h"
#include "core/formula/formula.h"
#include "tests/support/densities.h"
#include "tests/support/must.h"
#include "tests/support/problems.h"

namespace foam::testing {
namespace {

constexpr const char* kForms[] = {"({0} + {1})",
                                  "({0} - {1})",
                                  "({0} * {1})",
                                  "({0} / {1})",
                                  "({0})^({1})",
                                  "({0})^2",
                                  "({0})^3",
                                  "({0})^-2",
                                  "({0})^1.5",
                                  "({0})^18",
                                  "({0})^-19",
                                  "(-{0})",
                                  "({0} < {1})",
                                  "({0} >= {1})",
                                  "({0} == {1})",
                                  "({0} != {1})",
                                  "({0} ? {1} : x)",
                                  "abs({0})",
                                  "sqrt({0})",
                                  "floor({0})",
                                  "ceil({0})",
                                  "exp({0})",
                                  "expm1({0})",
                                  "log({0})",
                                  "log2({0})",
                                  "log10({0})",
                                  "log1p({0})",
                                  "sin({0})",
                                  "cos({0})",
                                  "tan({0})",
                                  "asin({0})",
                                  "acos({0})",
                                  "atan({0})",
                                  "tanh({0})",
                                  "sinh({0})",
                                  "cosh({0})",
                                  "asinh({0})",
                                  "acosh({0})",
                                  "atanh({0})",
                                  "cbrt({0})",
                                  "round({0})",
                                  "rint({0})",
                                  "trunc({0})",
                                  "erf({0})",
                                  "erfc({0})",
                                  "gamma({0})",
                                  "lgamma({0})",
                                  "j0({0})",
                                  "j1({0})",
                                  "min({0}, {1})",
                                  "max({0}, {1})",
                                  "fmin({0}, {1})",
                                  "fmax({0}, {1})",
                                  "atan2({0}, {1})",
                                  "hypot({0}, {1})",
                                  "fmod({0}, {1})",
                                  "mod({0}, {1})",
                                  "mod({0}, 0.7)",
                                  "copysign({0}, {1})",
                                  "logaddexp({0}, {1})",
                                  "Gaus({0}, {1}, 0.3)",
                                  "erfcx({0})",
                                  "erfinv({0})",
                                  "erfcinv({0})",
                                  "ndtri({0})",
                                  "log_ndtr({0})",
                                  "digamma({0})",
                                  "dilog({0})",
                                  "gammainc({0}, {1})",
                                  "gammaincc({0}, {1})",
                                  "betainc(abs({0}), 2, {1})",
                                  "i0({0})",
                                  "i1({0})",
                                  "i0e({0})",
                                  "i1e({0})",
                                  "k0({0})",
                                  "k1e({0})",
                                  "iv(3, {0})",
                                  "kv({0}, {1})",
                                  "kve({0}, {1})",
                                  "Landau({0})",
                                  "voigt_profile({0}, 1, 0.2)",
                                  "t.logpdf({0}, 3, {1})",
                                  "abs(1/({0} - 1i*{1}))^2",
                                  "imag(sqrt({0} + 1i*{1}))",
                                  "[x, 2, y][floor({0})]",
                                  "interp({0}, [-1, 0, 0, 2], [3, y, -2, 1])",
                                  "hist({0}, -2, 2, sin(arange(999)))",
                                  "sum(sin(arange(70)*{0}) + {1})",
                                  "prod(1 + {0}*cos(arange(9000))/999)",
                                  "logsumexp(-(arange(70)/9 - {0})^2)"};

TEST(Bounds, HoldEveryValueOfEveryFunction) {
  std::mt19937_64 random(1);
  std::uniform_real_distribution<double> uniform;
  constexpr const char* kOperands[] = {"x", "y", "(3*x - y)", "(x*y)", "(y^2 - 2)", "(1/x)"};
  const auto operand = [&] { return kOperands[random() % std::size(kOperands)]; };
  for (const char* form : kForms) {
    int finite = 0;
    for (int round = 0; round < 300; ++round) {
      const std::string text = fmt::format(fmt::runtime(form), operand(), operand());
      const auto integrand = Must(CompileFormula({kFormula, text}, UnitVariables(2)));
      std::vector<Interval> box(2);
      Points points(2, 64);
      for (size_t k = 0; k < 2; ++k) {
        box[k].low = 6 * uniform(random) - 3;
        box[k].high = box[k].low + std::pow(10, 1 - 3 * uniform(random));
        for (size_t i = 0; i < 64; ++i)
          points[k][i] =
              std::lerp(box[k].low, box[k].high, std::clamp(1.4 * uniform(random) - 0.2, 0.0, 1.0));
      }
      const Interval bounds = integrand->Bounds(box).value_or(Interval());
      finite += std::isfinite(bounds.high - bounds.low) ? 1 : 0;
      double values[64];
      Must(integrand->Evaluate(points, values));
      for (const double value : values) {
        const double rounding = std::isfinite(value) ? 1e-9 * (1 + std::abs(value)) : 0;
        ASSERT_FALSE(value < bounds.low - rounding || value > bounds.high + rounding)
            << text << " gave " << value << " for x from " << box[0].low << " and y from "
            << box[1].low;
      }
    }
    EXPECT_GT(finite, 20) << form;
  }
}

// A needle on a flat background, with half the mass, where cos(k x) = 0.6 on each axis k.
Problem Needle(size_t dim, double width) {
  std::string squares = "0";
  for (size_t k = 0; k < dim; ++k)
    squares += fmt::format(" + ((cos({0}*x{1}) - 0.6)/(0.8*{0}))^2", 1.1 + 0.43 * k, k);
  const double height =
      std::pow(2 * std::numbers::pi * width * width, -0.5 * static_cast<double>(dim));
  return {.name = "needle",
          .definition = {.variables = UnitVariables(dim),
                         .integrand = {kFormula, fmt::format("1 + {}*exp(-({})/(2*{}^2))", height,
                                                             squares, width)}},
          .log_integral = std::log(2),
          .truth_error = 20 * width * width};
}

TEST(Hunt, FindsANeedleThatNoConstantGivesAway) {
  for (const auto& [dim, width] : {std::pair(1, 1e-7), {2, 1e-5}, {4, 1e-3}}) {
    for (uint64_t seed = 1; seed <= 3; ++seed) {
      const Result result = Solve(Needle(dim, width), {.seed = seed});
      EXPECT_TRUE(result.IsRight()) << dim << ": " << result.Text();
    }
  }
}

// The same in 4 dimensions, where x^3 + x has a given value, on a product of factors in x.
Problem NeedleOn(const std::string& factor, Interval range, double integral,
                 const std::string& sum) {
  constexpr double kWidth = 1e-3;
  std::string squares = "0", background = "1";
  std::vector<Variable> variables = UnitVariables(4);
  for (size_t k = 0; k < variables.size(); ++k) {
    const double at = 0.3 + 0.07 * static_cast<double>(k);
    squares += fmt::format(" + ((x{0}^3 + x{0} - {1})/{2})^2", k, at * at * at + at,
                           kWidth * (3 * at * at + 1));
    background +=
        fmt::format("*({})/{}", fmt::format(fmt::runtime(factor), variables[k].name), integral);
    variables[k].low = range.low;
    variables[k].high = range.high;
  }
  const std::string log_needle =
      fmt::format("{} - ({})/2", -2 * std::log(2 * std::numbers::pi * kWidth * kWidth), squares);
  return {.name = "needle",
          .definition = {.variables = variables,
                         .integrand = {sum.starts_with("log") ? kLogFormula : kFormula,
                                       fmt::format(fmt::runtime(sum), background, log_needle)}},
          .log_integral = std::log(2),
          .truth_error = 20 * kWidth * kWidth};
}

TEST(Hunt, FindsANeedleBesidePolesInfinitiesAndLooseBounds) {
  using std::numbers::pi;
  for (const Problem& problem :
       {NeedleOn("{0}^-0.5", {0, 1}, 2, "{} + exp({})"),
        NeedleOn("1/(1 + {0}^2)", {}, pi, "logaddexp(log({}), {})"),
        NeedleOn("{0}^3/(exp({0}) - 1)", {0, INFINITY}, std::pow(pi, 4) / 15, "log({} + exp({}))"),
        NeedleOn("sin({0})/{0}", {-1, 1}, 1.8921661407343660, "sqrt(({} + exp({}))^2)")}) {
    const Result result = Solve(problem, {.integration = {.rel_error = 1e-3}});
    EXPECT_TRUE(result.IsRight()) << problem.Command(1) << result.Text();
  }
}

TEST(Hunt, CanBeExhaustiveWithAPoleOnAFace) {
  for (const auto& [text, integral] :
       {std::pair("(x0*x1)^-0.25", 16.0 / 9), {"1/sqrt(1 - x0)", 2}}) {
    const Result result =
        Solve({.definition = {.variables = UnitVariables(2), .integrand = {kFormula, text}},
               .log_integral = std::log(integral)},
              {});
    EXPECT_TRUE(result.IsRight()) << text << result.Text();
    EXPECT_EQ(result.report.search, Search::kExhaustive) << text;
  }
}

TEST(Hunt, SaysWhetherItWasExhaustive) {
  const Problem bell = FindProblem("plain-bell-2d");
  EXPECT_EQ(Solve(bell, {}).report.search, Search::kExhaustive);
  EXPECT_EQ(Solve(bell, {.opaque = true}).report.search, Search::kPoints);
  // The two terms cancel, which their bounds cannot know.
  Problem loose = bell;
  loose.definition.integrand.text = "exp(-(a^2+b^2)/2 + (1e6*sin(a*b) - 1e6*sin(a*b)))";
  EXPECT_EQ(Solve(loose, {}).report.search, Search::kBounded);
}

}  // namespace
}  // namespace foam::testing
