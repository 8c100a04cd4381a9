#include "core/formula/formula.h"

#include <fmt/core.h>
#include <gmock/gmock.h>
#include <rapidcheck/gtest.h>

#include <cmath>
#include <numbers>

#include "core/base/status.h"
#include "core/formula/run/program.h"
#include "core/formula/syntax/reader.h"
#include "tests/support/densities.h"
#include "tests/support/must.h"
#include "tests/support/targets.h"

namespace foam::testing {
namespace {

using std::numbers::pi;
using ::testing::HasSubstr;

std::vector<double> Values(const std::string& text, const Points& points,
                           const Params& params = {}) {
  std::vector<double> values(points.size());
  Must(Must(CompileFormula({kFormula, text, params}, UnitVariables(points.dim())))
           ->Evaluate(points, values.data()));
  return values;
}

double At(const std::string& text, const std::vector<double>& point = {0.25, 0.5, 2},
          const Params& params = {}) {
  Points points(point.size(), 1);
  points.Set(0, point);
  return Values(text, points, params)[0];
}

std::string ErrorOf(const std::string& text) {
  const absl::Status status = CompileFormula({kFormula, text}, UnitVariables(2)).status();
  EXPECT_TRUE(absl::IsInvalidArgument(status)) << text;
  return MessageOf(status);
}

struct Primitive {
  const char* pattern;
  double (*library)(double, double);
  double ulps;
};

#define UNARY(pattern, expression, ulps)                                 \
  {                                                                      \
    pattern, [](double a, double) -> double { return expression; }, ulps \
  }
#define BINARY(pattern, expression, ulps)                                  \
  {                                                                        \
    pattern, [](double a, double b) -> double { return expression; }, ulps \
  }
const Primitive kPrimitives[] = {BINARY("({0} + {1})", a + b, 0),
                                 BINARY("({0} - {1})", a - b, 0),
                                 BINARY("({0} * {1})", (a * b), 0),
                                 BINARY("({0} / {1})", a / b, 0),
                                 BINARY("({0} < {1})", a < b, 0),
                                 BINARY("({0} >= {1})", a >= b, 0),
                                 BINARY("({0} == {1})", a == b, 0),
                                 BINARY("({0} != {1})", a != b, 0),
                                 BINARY("({0} && {1})", a != 0 && b != 0, 0),
                                 BINARY("({0} || {1})", a != 0 || b != 0, 0),
                                 BINARY("({0} ? {1} : -{0})", a != 0 ? b : -a, 0),
                                 BINARY("max({0}, {1})", std::isnan(a) || a > b ? a : b, 0),
                                 BINARY("atan2({0}, {1})", std::atan2(a, b), 0),
                                 BINARY("hypot({0}, {1})", std::hypot(a, b), 0),
                                 BINARY("pow({0}, {1})", std::pow(a, b), 10),
                                 UNARY("(-{0})", -a, 0),
                                 UNARY("(!{0})", a == 0, 0),
                                 UNARY("abs({0})", std::abs(a), 0),
                                 UNARY("sqrt({0})", std::sqrt(a), 0),
                                 UNARY("floor({0})", std::floor(a), 0),
                                 UNARY("ceil({0})", std::ceil(a), 0),
                                 UNARY("({0}^2)", std::pow(a, 2), 1),
                                 UNARY("({0}^-3)", std::pow(a, -3), 4),
                                 UNARY("({0}^0.5)", std::pow(a, 0.5), 1),
                                 UNARY("({0}^-0.75)", std::pow(a, -0.75), 6),
                                 UNARY("exp({0})", std::exp(a), 2),
                                 UNARY("expm1({0})", std::expm1(a), 2),
                                 UNARY("log({0})", std::log(a), 2),
                                 UNARY("log2({0})", std::log2(a), 2),
                                 UNARY("log10({0})", std::log10(a), 3),
                                 UNARY("sin({0})", std::sin(a), 2),
                                 UNARY("cos({0})", std::cos(a), 2),
                                 UNARY("tan({0})", std::tan(a), 2),
                                 UNARY("asin({0})", std::asin(a), 2),
                                 UNARY("acos({0})", std::acos(a), 2),
                                 UNARY("atan({0})", std::atan(a), 2),
                                 UNARY("tanh({0})", std::tanh(a), 3),
                                 UNARY("sinh({0})", std::sinh(a), 0),
                                 UNARY("erf({0})", std::erf(a), 0),
                                 UNARY("gamma({0})", std::tgamma(a), 0)};

bool Agrees(double got, double wanted, double ulps) {
  if (!std::isfinite(wanted)) return std::isnan(wanted) ? std::isnan(got) : got == wanted;
  return std::abs(got - wanted) <= ulps * std::max(std::abs(wanted) * 0x1p-52, 0x1p-1074);
}

rc::Gen<double> Number() {
  const std::vector<double> special = {
      0, -0.0, 1, -1, 0.5, 2, INFINITY, -INFINITY, NAN, 1e300, -1e300, 1e-300, 5e-324, 709.9, -745};
  const auto ordinary = rc::gen::map(rc::gen::resize(100, rc::gen::inRange(-1000000, 1000000)),
                                     [](int n) { return n / 123456.7; });
  return rc::gen::weightedOneOf<double>({{1, rc::gen::elementOf(special)}, {3, ordinary}});
}

// Rounding differences would grow without bound through a deep formula. So every part of a random
// formula is checked, against the C library applied to the values of that part's own operands.
RC_GTEST_PROP(Formula, EveryPartOfARandomFormulaAgreesWithTheCLibrary, ()) {
  Points points(3, *rc::gen::inRange<size_t>(1, 600));
  const auto numbers = *rc::gen::container<std::vector<double>>(61, Number());
  for (size_t i = 0; i < points.size(); ++i)
    points.Set(i, std::vector{numbers[i % 61], numbers[i % 59], numbers[i % 53]});
  std::vector<std::string> parts = {"x0", "x1", "x2", "(0.1)", "(-3)", "(1/0)"};
  for (int step = 0; step < 12; ++step) {
    const Primitive& primitive =
        kPrimitives[*rc::gen::resize(100, rc::gen::inRange<size_t>(0, std::size(kPrimitives)))];
    const std::string a = *rc::gen::elementOf(parts);
    const std::string b = *rc::gen::elementOf(parts);
    parts.push_back(fmt::format(fmt::runtime(primitive.pattern), a, b));
    std::string mismatch;
    ForEachTarget([&](bool /*has_fma*/) {
      const auto as = Values(a, points), bs = Values(b, points),
                 results = Values(parts.back(), points);
      for (size_t i = 0; i < points.size(); ++i) {
        const double wanted = primitive.library(as[i], bs[i]);
        if (!Agrees(results[i], wanted, primitive.ulps)) {
          mismatch = fmt::format("{} of {} and {}: {}, not {}", primitive.pattern, as[i], bs[i],
                                 results[i], wanted);
        }
      }
    });
    RC_ASSERT(mismatch == std::string());
  }
}

TEST(Formula, StepsThatShareAPassRoundAsTheyDoAlone) {
  const double numbers[] = {0.1, -3.7, 0, 1e300, 2.5e-7, -INFINITY, 27.3, NAN, -1.1, 709.9, 0.6};
  Points points(3, 301);
  for (size_t i = 0; i < points.size(); ++i)
    points.Set(i, std::vector{numbers[i % 11], numbers[i % 7], numbers[i < 200 ? 0 : i % 5]});
  const auto check = [&](const char* outer, const std::string& inner) {
    Points staged = points;
    std::ranges::copy(Values(inner, points), staged[0]);
    const std::string whole = fmt::format(fmt::runtime(outer), "(" + inner + ")");
    const auto got = Values(whole, points),
               wanted = Values(fmt::format(fmt::runtime(outer), "x0"), staged);
    for (size_t i = 0; i < points.size(); ++i)
      ASSERT_TRUE(Agrees(got[i], wanted[i], 0)) << whole << " at point " << i;
  };
  ForEachTarget([&](bool /*has_fma*/) {
    for (const std::string first :
         {"x0 + x1", "x0 - 0.3", "7 - x1", "x0*x1", "x0*x0", "x0/0.3", "x1/x0", "-x0"}) {
      check("{}^2", first);
      for (const char* then : {"{} + x2", "{} - x2", "x2 - {}", "{}*0.7", "{}/x2", "0.7/{}",
                               "{}/0.7", "exp({})", "{0}*{0} + {0}", "{} + x1*x2"}) {
        check(then, first);
        check(then, "(" + first + ")^2");
      }
    }
  });
}

TEST(Formula, ReferenceDensitiesMatchTheirPlainVersions) {
  for (const Reference& reference : References()) {
    std::vector<double> point;
    for (size_t k = 0; k < reference.dim; ++k) point.push_back(0.3 + 0.02 * static_cast<double>(k));
    EXPECT_NEAR(At(reference.formula, point) / reference.function(point.data()), 1, 1e-12)
        << reference.name;
  }
}

TEST(Formula, FoldsConstantsAndSharesRepeatedParts) {
  formula::Graph graph;
  const std::vector<std::string> names = {"a", "b"};
  const formula::Scope scope{names};
  const auto value = Must(
      formula::Reader(scope, graph).Read("unused = sin(a); exp(a*b) + exp(b*a) * (2^3 - log(pi))"));
  EXPECT_EQ(formula::Program(graph, value.id).steps().size(), 2);  // e = exp(a*b), and e*c + e.
}

TEST(Formula, ManyLiveValuesSpillToTheHeap) {
  std::string text = "0";
  for (int i = 40; i > 0; --i) text = fmt::format("(x0 + {}) + ({})", i, text);
  EXPECT_EQ(At(text), 40 * 0.25 + 40 * 20.5);
}

TEST(Formula, ReadsWhatPeopleType) {
  const std::pair<const char*, double> cases[] = {
      {"-x2^2 + 2^3^2 + 1/2", 508.5},
      {"2^-x2", 0.25},
      {"2*-x", -0.5},
      {"1 - 2 - 3", -4},
      {"8 / 4 / 2", 1},
      {"x < y && y < z", 1},
      {"!x || 0", 0},
      {"(x < y) == (y < z)", 1},
      {"x > y ? 1 : z > 1 ? 2 : 3", 2},
      {"r = x + y; s = r*r; s", 0.5625},
      {"a = 2\nb = a*z\n\nb + 1", 5},
      {"a = 2;\n-a", -2},
      {"f = x +\n y", 0.75},
      {"const double a = 3; return a*x;", 0.75},
      {"x # half\n + y /* more */ // the end", 0.75},
      {"x // squared", 0.25},
      {"a = 2 // in GeV\n// a = 3\nb = a; // x\nb // (c) 2024 by us", 2},
      {"~(x > y) | (y > z)", 1},
      {"(x < y)^2 + (x < y)**(y < z) + (z && y)", 3},
      {"np.round(z + y) + round(z + y)", 5},
      {"x\r\n* 2", 0.5},
      {"TMath::Exp(-x[0])*TMath::Power(x[1],2)*TMath::Pi()", std::exp(-0.25) * 0.25 * pi},
      {"TMath::Gaus(x, 0.75, 0.5)", std::exp(-0.5)},
      {"Gaus(z, 2, 3, kTRUE)", 1 / (3 * std::sqrt(2 * pi))},
      {"TMath::BreitWigner(z, 1, 2)", 1 / (2 * pi)},
      {"TMath::Sign(3, -x)", -3},
      {"TMath::Poisson(z, 3)", 4.5 * std::exp(-3)},
      {"np.where((x > 0) & (y > 1), 1, np.sqrt(z**4))", 4},
      {"1 if not x > y and z > 1 else 2", 1},
      {"np.sign(-z)", -1},
      {"np.maximum(x, y) * math.e", 0.5 * std::numbers::e},
      {"np.clip(z, 0, 1) + np.heaviside(-x, 1)", 1},
      {"std::pow(z, 3.) * M_PI + .5e1 + 1d0", 8 * pi + 6},
      {"π\u00a0× z² − x·4 ÷ 2", 4 * pi - 0.5},
      {"√(z⁻²) ≤ y", 1},
      {"gamma(z + 3) + lgamma(z) + beta(z, 3)", 24 + 1.0 / 12},
      {"erf(y) + erfc(y) + ndtr(0)", 1.5},
      {"σ = 2; σ", 2}};
  for (const auto& [text, value] : cases)
    EXPECT_NEAR(At(text), value, 1e-13 * std::abs(value)) << text;
  EXPECT_DOUBLE_EQ(
      At("gamma*[0]*[m]*par[1]", {1}, {{"gamma", "pi/2"}, {"p0", "2"}, {"m", "3"}, {"par1", "-1"}}),
      -3 * pi);
}

TEST(Formula, RefusesWhatIsWrongOrAmbiguous) {
  EXPECT_EQ(
      ErrorOf("π + 2x0"),
      "formula, column 6: an operator is missing; for a product write 2*x0\n  π + 2x0\n       ^");
  const std::pair<const char*, const char*> cases[] = {{"", "empty"},
                                                       {"x0 +", "column 5"},
                                                       {"(x0", "expected ')'"},
                                                       {"x0)", "no '('"},
                                                       {"a = 1;\nx0 $ 2", "line 2, column 4"},
                                                       {"sqr_t(x0)", "did you mean 'sqrt'"},
                                                       {"x2", "variables are x0, x1"},
                                                       {"z", "unknown name"},
                                                       {"x[2]", "0 to 1"},
                                                       {"(x0)(x1)", ")*("},
                                                       {"x0 (1 - x0)", "x0*("},
                                                       {"2π", "2*π"},
                                                       {"0,5*x0", "0.5"},
                                                       {"exp(-0,5*x0)", "0.5"},
                                                       {"0 < x0 < 1", "a < b && b < c"},
                                                       {"x0 // 2", "floor"},
                                                       {"dx = 0.1; x0 // dx", "floor"},
                                                       {"step = 0.1; x0 // step # bin", "floor"},
                                                       {"(x0\n // -x1)", "floor"},
                                                       {"x0 // np.pi", "floor"},
                                                       {"x0 // sqrt(2) if x1 else 1", "floor"},
                                                       {"x0 & 1", "bits"},
                                                       {"(x0 > 0) | x1", "bits"},
                                                       {"~x0", "bits"},
                                                       {"(x0 > 0) ^ (x1 > 0)", "!="},
                                                       {"x0 > 0 and x1", "operands"},
                                                       {"x0 or 5", "operands"},
                                                       {"x0*landau(0)", "[0]*Landau"},
                                                       {"x0 % 2", "fmod"},
                                                       {"x0 = 1; x0", "already"},
                                                       {"(x0 = 1)", "=="},
                                                       {"pow(x0)", "2 arguments"},
                                                       {"exp", "is a function"},
                                                       {"1.2.3", "decimal point"},
                                                       {"1e999", "too large"},
                                                       {"x0\nx1", "complete before"},
                                                       {"a = 1\n-x0", "';'"},
                                                       {"x0 /* open", "*/"},
                                                       {"[0]*x0", "--param p0="}};
  for (const auto& [text, part] : cases) EXPECT_THAT(ErrorOf(text), HasSubstr(part)) << text;
  for (const char* opening : {"(", "-", "2^", "exp(", "1?1:"}) {
    std::string deep;
    for (int i = 0; i < 10000; ++i) deep += opening;
    EXPECT_THAT(ErrorOf(deep + "1"), HasSubstr("--max-formula-depth"));
  }
}

}  // namespace
}  // namespace foam::testing
