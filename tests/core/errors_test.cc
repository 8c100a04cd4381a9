// Quoted errors against true ones, and weights that should be 1.
#include <gmock/gmock.h>

#include <cmath>
#include <numbers>

#include "core/generate/series.h"
#include "tests/support/densities.h"
#include "tests/support/must.h"
#include "tests/support/problems.h"

namespace foam::testing {
namespace {

struct Easy {
  Definition definition;
  double integral;
};

Easy Define(const std::string& formula, std::vector<Variable> variables, double integral) {
  return {{.variables = std::move(variables), .integrand = {kFormula, formula}}, integral};
}

std::vector<Easy> EasyDensities() {
  using std::numbers::pi;
  return {Define("exp(-(a^2+b^2)/2)", {{"a", -10, 10}, {"b", -10, 10}}, 2 * pi),
          Define("exp(-t)", {{"t", 0, 5}}, -std::expm1(-5)),
          Define("Gaus(x,-9,0.3,1) + Gaus(x,8,0.5,1)", {{"x", -20, 20}}, 2),
          Define("1 + x^2 + (x > 0.3137)", {{"x", 0, 1}}, 7. / 3 - 0.3137),
          Define("exp(-a^2 - 2*abs(b) - c)",
                 {{"a", -INFINITY, INFINITY}, {"b", -INFINITY, INFINITY}, {"c", 0, INFINITY}},
                 std::sqrt(pi))};
}

// Of 400 estimates that cover 95%, fewer than 90% or over 99% do for under 0.1% of seeds.
TEST(Errors, CoverTheTruthAtEveryToleranceAndAreNotPadded) {
  std::vector<std::pair<Foam, double>> foams;
  for (Easy easy : EasyDensities()) {
    for (easy.definition.seed = 0; easy.definition.seed < 8; ++easy.definition.seed)
      foams.emplace_back(Must(TryBuild(easy.definition)), easy.integral);
  }
  uint64_t seed = 0;
  for (const double tolerance : {1e-2, 1e-4, 1e-5, 1e-6}) {
    int covered = 0;
    for (size_t run = 0; run < 400; ++run) {
      const auto& [foam, truth] = foams[run % foams.size()];
      const Estimate estimate =
          Must(Integrate(foam, {.rel_error = tolerance, .max_calls = 500'000, .seed = ++seed}));
      const double pull = std::abs(estimate.integral.value - truth) / estimate.integral.error;
      EXPECT_LT(pull, 5) << tolerance << " " << foam.definition().integrand.text;
      covered += pull < 2 ? 1 : 0;
    }
    EXPECT_GE(covered, 360) << tolerance;
    EXPECT_LE(covered, 396) << tolerance;
  }
}

// The floors of many light channels add up. A run that meets none of them comes out high, and with
// too small an error. The mean of 600 pulls scatters by 0.04.
TEST(Errors, OfShortRunsLeanToNeitherSide) {
  const Reference& peaks = Find("triple4");
  double sum = 0;
  for (uint64_t seed = 0; seed < 6; ++seed) {
    const Foam foam = Must(TryBuild(Define(peaks, Method::kAuto, seed)));
    for (uint64_t run = 0; run < 100; ++run) {
      const Integral integral = Must(Integrate(foam, {.rel_error = 1e-2, .seed = run})).integral;
      sum += (integral.value - peaks.integral) / integral.error;
    }
  }
  EXPECT_NEAR(sum / 600, 0, 0.2);
}

TEST(Patience, EndsOnlyARunThatWouldOutlastIt) {
  const Foam foam = Must(TryBuild(Define(Find("camel2"), Method::kAuto, 1)));
  const Estimate hopeless = Must(Integrate(foam, {.rel_error = 1e-12, .patience = 1'000'000}));
  EXPECT_FALSE(hopeless.converged);
  EXPECT_LT(hopeless.calls, 50'000);
  const Estimate within = Must(Integrate(foam, {.rel_error = 3e-6, .patience = 1'000'000}));
  EXPECT_TRUE(within.converged);
  EXPECT_EQ(within.integral.value, Must(Integrate(foam, {.rel_error = 3e-6})).integral.value);
}

// Every weight that a run meets may be the same, while a sliver beside the step holds others.
TEST(Errors, AllowForAStepThatTheCellsFollowClosely) {
  for (Easy step : {Define("1 + 999*(x < 0.001)", {{"x", 0, 1}}, 1.999),
                    Define("1 + 50*(x > 0.7123)", {{"x", 0, 1}}, 1 + 50 * 0.2877)}) {
    for (step.definition.seed = 1; step.definition.seed <= 5; ++step.definition.seed) {
      const Integral integral = Must(Integrate(Must(TryBuild(step.definition)), {})).integral;
      EXPECT_NEAR(integral.value, step.integral, 5 * integral.error) << step.definition.seed;
    }
  }
}

TEST(Errors, FromFewEventsAreCautiousAndSaySo) {
  for (const Easy& easy : EasyDensities()) {
    const Foam foam = Must(TryBuild(easy.definition));
    Series series;
    for (int run = 0; run < 200; ++run) {
      const WeightTally weights = Must(series.Next(foam, run % 2 == 0 ? 100 : 3000)).tally.weights;
      const Integral integral = IntegralFrom(foam, Tally{weights});
      EXPECT_NEAR(integral.value, easy.integral, 4 * integral.error);
      EXPECT_TRUE(weights.count > 1000 || AreTooFew(foam, weights));
    }
  }
  const Foam rough = Must(TryBuild(testing::Define(Find("shell3"), Method::kAuto, 1)));
  EXPECT_FALSE(AreTooFew(rough, Must(Series().Next(rough, 3000)).tally.weights));
}

size_t NotOne(const Foam& foam) {
  return std::ranges::count_if(Must(Series().Next(foam, 200'000)).weights,
                               [](double w) { return w != 1; });
}

TEST(Weights, OfUnweightedEventsAreOne) {
  const Easy ring = Define("exp(-((hypot(x - 0.5, y - 0.5) - 0.3) / 0.02)^2)", UnitVariables(2), 0);
  for (const Definition& definition : {EasyDensities()[1].definition, ring.definition})
    EXPECT_LE(NotOne(Must(TryBuild(definition))), 200) << definition.integrand.text;

  const Foam constant = Must(TryBuild(Define("0.7", {{"a", 0, 3}, {"b", -1, 10}}, 0).definition));
  EXPECT_EQ(NotOne(constant), 0);
  const Integral integral = Must(Integrate(constant)).integral;
  EXPECT_NEAR(integral.value, 23.1, 1e-12);
  EXPECT_LT(integral.relative_error, 1e-12);
}

}  // namespace
}  // namespace foam::testing
