// Formulas with tables, arrays and functions; integers, and limits that vary.
#include <gmock/gmock.h>

#include <cmath>
#include <numbers>
#include <random>

#include "core/base/status.h"
#include "core/formula/formula.h"
#include "core/formula/limits.h"
#include "core/generate/generate.h"
#include "core/tables/table_file.h"
#include "tests/support/must.h"
#include "tests/support/problems.h"
#include "tests/support/targets.h"

namespace foam::testing {
namespace {

using std::numbers::pi;
using ::testing::HasSubstr;
using ::testing::Not;

absl::StatusOr<std::shared_ptr<const Integrand>> Compile(const std::string& text) {
  const Table d = Must(tables::ReadTable("lo,hi,n,who,E (GeV)\n0,1,5,a,7\n1,3,2,b,8\n4,5,1,c,9\n"));
  return CompileFormula({.text = text, .params = {{"w", "[1, 2, 4]"}}, .tables = {{"d", d}}},
                        std::vector<Variable>{{"x"}, {"t[0]"}, {"t[1]"}});
}

double At(const std::string& text, double x = 2) {
  Points point(3, 1);
  point.Set(0, std::vector{x, 0.5, 3.0});
  double value = 0;
  Must(Must(Compile(text))->Evaluate(point, &value));
  return value;
}

TEST(Model, ReadsTablesArraysAndFunctions) {
  const std::pair<const char*, double> cases[] = {
      {"sum(d.N * w) + len(d)", 16},
      {"d[\"E (GeV)\"][1] + d[2, 0] + d.c2[-1]", 13},
      {"t[1] + sum(t) + w[x] + t[x - 1]", 13.5},
      {"sum(t[d.n > 1 ? 0 : 1])", 4},
      {"f(a, b) = a - b; g(x) = f(x, 1)^2; g(4) + f(b=1, a=x)", 10},
      {"f(q) = sum(q.n)\nf(d)", 8},
      {"k = 2; f(k) = k; f(5) + k", 7},
      {"f(a) = a*pi; pi = 3; f(1) - pi", pi - 3},
      {"landau(a) = 2*a; landau(x)", 4},
      {"hist(x, d.lo, d.hi, d.n) + hist(3.5, d.lo, d.hi, d.n) + hist(5, d.lo, d.hi, d.n)", 3},
      {"hist(x, [0, 1, 2, 3], d.n) + 10*hist(x, 0, 30, w) + hist(-1, 0, 30, w)", 11},
      {"hist2d(x, t[0], [0, 1, 3], [0, 1, 2, 3], [[1, 2, 3], [4, 5, 6]])", 4},
      {"hist2d(x, t[1], 0, 3, 0, 4, [[1, 2], [3, 4]])", 4},
      {"hist2d(x, 2.5, d.lo, d.hi, d.lo, d.hi, w) + hist2d(x, 0.5, d.lo, d.hi, d.lo, d.hi, w)", 2},
      {"bw(s, m, g) = 1/(m^2 - s - 1i*m*g); abs(bw(x, 2, 1))^2", 0.125},
      {"sum(np.max([[1, 5], [3, 4]], 1)) + sum(max(w, 2)) + np.max(x, 0)", 19},
      // New functions take no name away, and start no call on a new line.
      {"sum = 2; i = 3; norm = sum\n(i + norm)", 5},
      {"a = 1if x else 2; real = a; real", 1}};
  for (const auto& [text, value] : cases) EXPECT_NEAR(At(text), value, 1e-14) << text;
  for (const double outside : {3.0, -4.0, 0.5}) EXPECT_TRUE(std::isnan(At("w[x]", outside)));
}

TEST(Model, RefusesWithTheCause) {
  const std::pair<const char*, const char*> cases[] = {
      {"d.n", "array of shape (3,)"},
      {"1i*x", "is complex"},
      {"1i < x", "real numbers"},
      {"sum(d.who)", "column 'who': row 1 (line 2) is 'a'"},
      {"sum(d.woh)", "did you mean 'who'"},
      {"sum(d.e)", "d[\"E (GeV)\"]"},
      {"sum(n)", "did you mean 'd.n'"},
      {"sum(data.n)", "--data data=FILE"},
      {"sum(d.n * t)", "(3,) and (2,)"},
      {"sum(t[d.n])", "index 5 in row 1"},
      {"sum(w[w > x])", "where()"},
      {"sum(x)", "takes an array"},
      {"f(a) = f(a); f(x)", "cannot call itself"},
      {"f(a) = g(a); g(a) = f(a); g(x)", "defined before"},
      {"f(a) = a", "only defines"},
      {"f(a) = a; f(1, 2)", "1 argument"},
      {"i = 1; 2i", "2*i"},
      {"norm.pdf(x, sigma=2)", "x, loc, scale"},
      {"interp(x, d.n, w)", "row 2 has 2 after 5"},
      {"hist(x, d.lo, d.n)", "one more edge"},
      {"hist(x, d.lo, d.hi + 1, d.n)", "overlap"},
      {"sum(arange(1e9)*x)", "too much work"},
      {"a = arange(1e7); sum(gammainc(a, x))", "for one point"}};
  for (const auto& [text, words] : cases)
    EXPECT_THAT(MessageOf(Compile(text).status()), HasSubstr(words)) << text;
  for (const char* far : {"q", "xy", "mass(x)"})
    EXPECT_THAT(MessageOf(Compile(far).status()), Not(HasSubstr("did you mean"))) << far;
  std::string doubling = "f0(a) = sin(a);";
  for (int i = 1; i < 60; ++i) doubling += fmt::format("f{}(a) = f{}(f{}(a));", i, i - 1, i - 1);
  EXPECT_THAT(MessageOf(Compile(doubling + "f59(x)").status()), HasSubstr("too much work"));
}

TEST(Model, ALoopGivesTheSameBitsAtEveryWidth) {
  const std::string text = "sum((arange(1003)/7 - x)*t[0]/3)";
  const double first = At(text);
  EXPECT_NEAR(first, (1003 * 1002 / 14.0 - 2006) / 6, 1e-10);
  ForEachTarget([&](bool /*has_fma*/) { EXPECT_EQ(At(text), first); });
}

Problem Define(const std::string& formula, std::vector<Variable> variables, double integral) {
  Problem problem{.definition = {std::move(variables), {kFormula, formula}},
                  .log_integral = std::log(integral)};
  Must(SetNominalLimits(problem.definition.integrand, problem.definition.variables));
  return problem;
}

Variable Between(std::string name, std::string low, std::string high, std::string_view kind = "") {
  return {std::move(name), 0, 1, kind == "log", kind == "int", std::move(low), std::move(high)};
}

std::vector<Problem> Regions() {
  std::vector<Variable> simplex = {{"a0"}};
  for (std::string rest = "1 - a0"; simplex.size() < 5; rest += " - " + simplex.back().name)
    simplex.push_back(Between(fmt::format("a{}", simplex.size()), "0", rest));
  Problem counts = Define(
      "poisson.pmf(n, 7)*binom.pmf(k, n, 0.3)*expon.pdf(x, n)",
      {Between("n", "0", "inf", "int"), Between("k", "0", "n", "int"), Between("x", "n", "inf")},
      1);
  counts.means = {{"n", 7}, {"k", 2.1}, {"x", 8}};
  Problem disc = Define("r = sqrt(1 - x^2); 1 + y", {{"x", -1, 1}, Between("y", "-r", "r")}, pi);
  disc.means = {{"y", 0.25}};
  return {Define("1", simplex, 1.0 / 120),
          disc,
          Define("1", {{"x"}, Between("y", "0.5", "x")}, 0.125),
          Define("1/(x*y)", {{"x", 1, 1e6, true}, Between("y", "1/x", "x", "log")},
                 std::pow(std::log(1e6), 2)),
          Define("exp(y - 2*x)", {{"x", 0, INFINITY}, Between("y", "-inf", "x")}, 1),
          Define("(1 + h*c)^2", {Between("h", "-1", "1", "int"), {"c", -1, 1}}, 22.0 / 3),
          counts};
}

TEST(Region, HasTheRightIntegralAndEvents) {
  for (const Problem& problem : Regions()) {
    const Result result = Solve(problem, {.trials = 50'000});
    EXPECT_TRUE(result.IsRight()) << problem.definition.integrand.text << ": " << result.Text();
    EXPECT_GT(result.efficiency, problem.means.size() == 3 ? 0.3 : 0.9)
        << problem.definition.integrand.text;
  }
}

TEST(Region, BoundsHoldEveryValue) {
  std::mt19937_64 random(1);
  std::uniform_real_distribution<double> uniform;
  for (const Problem& problem : Regions()) {
    const auto& [variables, spec] =
        std::tie(problem.definition.variables, problem.definition.integrand);
    const auto boxed =
        OnBox(Must(CompileFormula(spec, variables)), Must(MakeRegion(spec, variables)));
    const Domain domain(BoxOf(variables));
    for (int round = 0; round < 300; ++round) {
      std::vector<Interval> box;
      Points points(domain.dim(), 32);
      for (size_t k = 0; k < domain.dim(); ++k) {
        const double low = uniform(random), high = low + (1 - low) * std::pow(uniform(random), 3);
        box.push_back({domain.axis(k).ToUser(low), domain.axis(k).ToUser(high)});
        for (size_t i = 0; i < 32; ++i)
          points[k][i] = std::lerp(box[k].low, box[k].high, uniform(random));
      }
      const Interval bounds = boxed->Bounds(box).value_or(Interval());
      double values[32];
      Must(boxed->Evaluate(points, values));
      for (const double value : values)
        ASSERT_TRUE(value * (1 + 1e-9) >= bounds.low && value * (1 - 1e-9) <= bounds.high)
            << spec.text;
    }
  }
}

TEST(Region, OfIntegersAloneIsSummedExactly) {
  const Problem problem =
      Define("(k - 1.5)*2^-n", {Between("n", "1", "60", "int"), Between("k", "1", "n", "int")}, 1);
  Definition definition = problem.definition;
  definition.policy.is_signed = true;
  definition.max_calls = 20'000;
  const Foam foam = Must(
      Foam::Build(definition, Must(CompileFormula(definition.integrand, definition.variables))));
  const Estimate estimate = Must(Integrate(foam));
  EXPECT_NEAR(estimate.integral.value, 1, 1e-13);
  EXPECT_LT(estimate.integral.error, 1e-13);
  EXPECT_EQ(estimate.calls, 60 * 61 / 2);
}

TEST(Region, LinesInATableAreAllFound) {
  const std::string lines =
      "k = arange(8192); h = (k == 100) + 5*(k == 3000) + 2*(k == 7001); h[n]";
  std::vector<Variable> variables = {Between("n", "0", "8191", "int")};
  for (const bool opaque : {true, false}) {
    Problem problem = Define(lines, variables, 8);
    problem.means = {{"n", (100 + 5 * 3000 + 2 * 7001) / 8.0}};
    const Result result = Solve(problem, {.opaque = opaque, .trials = 20'000});
    EXPECT_TRUE(result.IsRight()) << result.Text();
    variables.push_back({"x"});  // Then only the bounds can find them.
  }
}

TEST(Region, NamesALimitThatFailsUnlessItsTailHasVanished) {
  EXPECT_THAT(Solve(Define("1", {{"x", -2, 2}, Between("y", "0", "sqrt(1 - x^2)")}, 1), {}).refusal,
              HasSubstr("a limit of y is NaN"));
  const Result far =
      Solve(Define("norm.pdf(x)", {{"x", -INFINITY, INFINITY}, Between("y", "0", "exp(x)")},
                   std::exp(0.5)),
            {});
  EXPECT_TRUE(far.IsRight()) << far.Text();
}

TEST(Hunt, FindsASpikeInATableAndSaysWhenAFunctionHasNoBound) {
  const Problem spike =
      Define("k = arange(1e5); hist(x, 0, 1, 1 + 1e5*(k == 73421))*(y < 1)", {{"x"}, {"y"}}, 2);
  const Result found = Solve(spike, {});
  EXPECT_TRUE(found.IsRight()) << found.Text();
  const std::vector<Variable> line = {{"x", 0, 4}};
  EXPECT_EQ(Solve(Define("exp(-sum((x - linspace(1, 3, 99))^2))", line, 1), {}).report.search,
            Search::kExhaustive);
  EXPECT_EQ(Solve(Define("ive(2, x)", line, 1), {}).report.search, Search::kBounded);
}

}  // namespace
}  // namespace foam::testing
