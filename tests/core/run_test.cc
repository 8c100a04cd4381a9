// Builds for a goal, their polynomial maps, and their runs.
#include "core/integrate/run.h"

#include <fmt/core.h>
#include <gmock/gmock.h>

#include <cmath>
#include <numbers>
#include <numeric>

#include "core/adapt/mixture/combine.h"
#include "core/formula/formula.h"
#include "core/snapshot/snapshot.h"
#include "tests/support/densities.h"
#include "tests/support/must.h"
#include "tests/support/problems.h"

namespace foam::testing {
namespace {

using std::numbers::pi;
using ::testing::HasSubstr;

// A line through 12 points, with flat priors on a, b and log s. The x lie far from 0, so a and b
// have a correlation of -0.999999. The marginals are Student's and the inverse gamma distribution.
Problem LineFit() {
  constexpr int kRows = 12;
  constexpr double kMeanX = 2000, kSumOfSquares = 143, kResiduals = 7e4, kSlope = 40, kMeanY = 5e4;
  constexpr double kFreedom = kRows - 2;
  const std::string text =
      fmt::format("-({} + {}*(a + b*{} - {})^2 + {}*(b - {})^2)/(2*s^2) - {}*log(s)", kResiduals,
                  kRows, kMeanX, kMeanY, kSumOfSquares, kSlope, kRows + 1);
  return {.definition = {.variables = {{"a", -INFINITY, INFINITY},
                                       {"b", -INFINITY, INFINITY},
                                       {"s", 0, INFINITY}},
                         .integrand = {kLogFormula, text}},
          .log_integral = std::log(pi / std::sqrt(kRows * kSumOfSquares)) +
                          std::lgamma(kFreedom / 2) - kFreedom / 2 * std::log(kResiduals / 2)};
}

// Bent, and with a width that varies, on a box that cuts off nothing.
Problem Banana() {
  const char* text =
      "norm.logpdf(x0, 3, 0.1) + norm.logpdf(x1, 4*(x0 - 3)^2, 0.05*exp(2*(x0 - 3))) + "
      "beta.logpdf(x2, 3, 40) + gamma.logpdf(x3, 2, scale=x0)";
  return {
      .definition = {.variables = {{"x0", 0.5, 9}, {"x1", -50, 50}, {"x2"}, {"x3", 0, INFINITY}},
                     .integrand = {kLogFormula, text}}};
}

Problem TwoGaussians(double narrow) {
  const std::string text = fmt::format(
      "norm.pdf(x0, 0.5, 0.1)*norm.pdf(x1, 0.5, 0.1) + norm.pdf(x0, 0.7, {0})*norm.pdf(x1, 0.3, "
      "{0})",
      narrow);
  return {.definition = {.variables = UnitVariables(2), .integrand = {kFormula, text}},
          .log_integral = std::log(2)};
}

Foam BuildFor(Problem problem, const Goal& goal, uint64_t cap) {
  problem.definition.goal = goal;
  problem.definition.max_calls = cap;
  return Must(TryBuild(problem.definition));
}

TEST(Runs, ReachTheirGoalsWithinATightCapAndHaveHonestErrors) {
  constexpr int kSeeds = 20;
  for (const Problem& problem : {LineFit(), Banana()}) {
    double squares = 0;
    int missed = 0;
    for (uint64_t seed = 1; seed <= kSeeds; ++seed) {
      const Result result = Solve(
          problem, {.seed = seed, .opaque = true, .goal = Goal{.ess = 1e4}, .max_calls = 30'000});
      ASSERT_EQ(result.refusal, "");
      EXPECT_LE(result.calls, 30'000);
      EXPECT_THAT(result.warnings, HasSubstr("short-search"));
      missed += result.warnings != " short-search" ? 1 : 0;
      squares += result.pull * result.pull;
    }
    EXPECT_LE(missed, 1);
    EXPECT_LT(squares, 45);  // The 99.9% quantile of chi-square.
    EXPECT_GT(squares, 3);
  }
}

TEST(Runs, GiveExactlyTheEventsAskedForWithTheRightMoments) {
  const Foam foam = BuildFor(Banana(), {.events = 20'000, .rel_error = 1e-3}, 400'000);
  double count = 0, weights = 0, bend = 0, share = 0;
  const Estimate estimate = Must(RunOf(foam, [&](const Batch& batch) {
    count += static_cast<double>(batch.size());
    for (size_t i = 0; i < batch.size(); ++i) {
      weights += batch.weights[i];
      bend += batch.weights[i] * batch.columns[1][i];
      share += batch.weights[i] * batch.columns[2][i];
    }
  }));
  EXPECT_EQ(count, 20'000);
  EXPECT_NEAR(bend / weights, 0.04, 4 * 0.077 / std::sqrt(count));
  EXPECT_NEAR(share / weights, 3.0 / 43, 4 * 0.0384 / std::sqrt(count));
  EXPECT_TRUE(estimate.converged);
  EXPECT_LE(estimate.integral.relative_error, 1e-3);
  EXPECT_NEAR(estimate.integral.value, 1, 4 * estimate.integral.error);
}

TEST(Runs, CountEveryCallAndSayWhenTheCapIsTooLow) {
  for (const uint64_t cap : {4, 30, 300, 3000, 12'000}) {
    Definition definition = TwoGaussians(0.03).definition;
    definition.goal = {.ess = 1e4};
    definition.max_calls = cap;
    uint64_t calls = 0;
    const auto density = MakeIntegrand([&](std::span<const double> x) {
      ++calls;
      return std::exp(-20 * std::pow(x[0] - x[1] * x[1], 2));
    });
    const Foam foam = Must(Foam::Build(definition, density));
    const std::vector<TraceStep>& trace = foam.cells().report.trace;
    EXPECT_EQ(calls, std::transform_reduce(trace.begin(), trace.end(), uint64_t{0}, std::plus(),
                                           std::mem_fn(&TraceStep::calls)));
    const Estimate estimate = Must(RunOf(foam));
    EXPECT_EQ(estimate.calls, calls);
    EXPECT_LE(calls, cap);
    EXPECT_FALSE(estimate.converged);
    EXPECT_EQ(estimate.warnings.back().code, "goal-missed");
  }
}

TEST(Runs, CoverSeveralModesWithAMapOnEach) {
  int by_maps = 0;
  for (uint64_t seed = 1; seed <= 10; ++seed) {
    const Result result =
        Solve(TwoGaussians(0.02),
              {.seed = seed, .opaque = true, .goal = Goal{.ess = 1e4}, .max_calls = 30'000});
    EXPECT_LT(std::abs(result.pull), 4);
    by_maps += result.chains == 2 && result.report.calibration.yield.effective_share > 0.8 ? 1 : 0;
  }
  EXPECT_GE(by_maps, 8);
}

TEST(ShortSearch, IsNeverSilentAndAWholeOneFindsTheNeedle) {
  for (uint64_t seed = 1; seed <= 8; ++seed) {
    for (const uint64_t cap : {10'000, 100'000}) {
      const Attempt attempt{
          .seed = seed, .opaque = true, .integration = {.max_calls = 10'000}, .max_calls = cap};
      EXPECT_THAT(Solve(TwoGaussians(0.002), attempt).warnings, HasSubstr("short-search"));
    }
    EXPECT_TRUE(Solve(TwoGaussians(0.002), {.seed = seed, .opaque = true, .goal = Goal{.ess = 1e4}})
                    .IsRight());
  }
}

TEST(Maps, KeepASmallBuildFromCollapsing) {
  for (uint64_t seed = 1; seed <= 5; ++seed) {
    const Result result = Solve(LineFit(), {.seed = seed,
                                            .opaque = true,
                                            .trials = 100'000,
                                            .integration = {.max_calls = 10'000},
                                            .max_calls = 30'000});
    EXPECT_GT(result.efficiency, 0.1);
    EXPECT_GT(result.effective_share, 0.7);
  }
}

TEST(Maps, HaveTheDensityOfTheirDrawsAndAreStoredWhole) {
  const Foam foam = BuildFor(Banana(), {.events = 10'000}, 60'000);
  const Mixture mixture = MixtureOf(foam.cells());
  ASSERT_FALSE(mixture.empty());
  const Chain& map = mixture.chains[0];
  ASSERT_NE(map.frame.bends().back().skew, 0);
  Points y(4, 200);
  Philox(1, Purpose::kBuild).Fill(0, y);
  const Chain::Logs drawn = map.Draw(std::vector<bool>(y.size()), y), again = map.LogDensity(y);
  for (size_t i = 0; i < y.size(); ++i) EXPECT_NEAR(drawn[0][i], again[0][i], 1e-9);

  const Restored copy = Must(Restore(Save(foam, {}), foam.integrand()));
  const auto events = [](const Foam& from) {
    return Must(Generate(from, SeriesOf(from, 1), {.trials = 500})).columns;
  };
  EXPECT_EQ(events(copy.foam), events(foam));
  EXPECT_EQ(copy.foam.definition().goal, foam.definition().goal);
  EXPECT_EQ(copy.foam.cells().report.trace.size(), foam.cells().report.trace.size());
}

}  // namespace
}  // namespace foam::testing
