// Integrals for which only as much is built as the tolerance needs.
#include "core/integrate/at_once.h"

#include <gtest/gtest.h>

#include <cmath>
#include <numbers>

#include "core/formula/formula.h"
#include "tests/support/densities.h"
#include "tests/support/must.h"
#include "tests/support/problems.h"

namespace foam::testing {
namespace {

Estimate AtOnceOf(const Definition& definition, const IntegrateOptions& options,
                  bool opaque = false) {
  const auto formula = Must(CompileFormula(definition.integrand, definition.variables));
  return Must(BuildAndIntegrate(definition, opaque ? Opaque(formula) : formula, options)).estimate;
}

TEST(AtOnce, ALooseToleranceTakesFewCalls) {
  for (const char* name : {"annulus2", "ridge2", "corner5"}) {
    const Estimate estimate = AtOnceOf(Define(Find(name), Method::kAuto, 1), {.rel_error = 1e-2});
    EXPECT_TRUE(estimate.converged) << name;
    EXPECT_NEAR(estimate.integral.value, Find(name).integral, 5 * estimate.integral.error) << name;
    EXPECT_LT(estimate.calls, kDefaultMaxCalls / 4) << name;
  }
}

TEST(AtOnce, StillFindsANeedleAndAFarIsland) {
  const Estimate needle =
      AtOnceOf({UnitVariables(2), {kFormula, "1 + 1e10*exp(-((x^2 - 0.3)^2 + (y - x)^2)/1e-10)"}},
               {.rel_error = 1e-2});
  EXPECT_NEAR(needle.integral.value, 1 + std::numbers::pi / (2 * std::sqrt(0.3)),
              5 * needle.integral.error);
  const Estimate island =
      AtOnceOf({UnitVariables(2), {kFormula, "(x < 0.1) + 1e3*(hypot(x - 0.8, y - 0.7) < 0.01)"}},
               {.rel_error = 1e-2}, true);
  EXPECT_NEAR(island.integral.value, 0.1 + 0.1 * std::numbers::pi, 5 * island.integral.error);
}

TEST(AtOnce, DoesNotPassOverAThinRidge) {
  const auto check = [](size_t dim, const char* formula, double integral, bool opaque) {
    const Estimate estimate =
        AtOnceOf({.variables = UnitVariables(dim), .integrand = {kFormula, formula}, .seed = 1},
                 {.rel_error = 1e-2}, opaque);
    EXPECT_NEAR(estimate.integral.value, integral, 5 * estimate.integral.error) << formula;
  };
  check(2, "1 + norm.pdf(x - y, 0.2, 1e-5)", 1.8, true);
  check(3, "1 + 1e4*(abs(x + y + z - 1.5) < 1e-5)", 1.15, false);
}

// Its integral is 1 / 6! times the mean of 1 + x0 in a simplex.
TEST(AtOnce, SlantedCutsGetAGridAndNoLongBuild) {
  for (uint64_t seed = 1; seed <= 4; ++seed) {
    const Definition definition{
        .variables = UnitVariables(6),
        .integrand = {kFormula, "(x0 + x1 + x2 + x3 + x4 + x5 < 1) * (1 + x0)"},
        .seed = seed};
    const auto formula = Opaque(Must(CompileFormula(definition.integrand, definition.variables)));
    const auto [foam, estimate] = Must(BuildAndIntegrate(definition, formula, {.rel_error = 1e-3}));
    EXPECT_TRUE(estimate.converged);
    EXPECT_NEAR(estimate.integral.value, 8.0 / 7 / 720, 4 * estimate.integral.error) << seed;
    EXPECT_LT(foam.cells().report.calls, kDefaultMaxCalls / 2) << seed;
  }
}

TEST(AtOnce, KeepsToACap) {
  for (const uint64_t cap : {100, 30'000}) {
    EXPECT_LE(
        AtOnceOf(Define(Find("shell3"), Method::kAuto, 1), {.rel_error = 1e-7, .max_calls = cap})
            .calls,
        cap);
  }
}

// A small build covers these with bells, and all of the error then lies in a few far points.
TEST(AtOnce, SmallBuildsOfBellsHaveHonestErrors) {
  for (uint64_t seed = 1; seed <= 40; ++seed) {
    Definition definition = Define(Find("camel2"), Method::kAuto, seed);
    definition.max_calls = 10'000;
    const Integral integral = AtOnceOf(definition, {.rel_error = 1e-4}).integral;
    EXPECT_NEAR(integral.value, Find("camel2").integral, 5 * integral.error) << seed;
  }
}

}  // namespace
}  // namespace foam::testing
