// The auto method.
#include <gmock/gmock.h>

#include <atomic>
#include <cmath>
#include <numbers>
#include <numeric>

#include "core/adapt/check/calibrate.h"
#include "core/formula/formula.h"
#include "core/generate/series.h"
#include "tests/support/chi_square.h"
#include "tests/support/must.h"
#include "tests/support/quality.h"

namespace foam::testing {
namespace {

using ::testing::Contains;
using ::testing::Field;
using ::testing::IsEmpty;

// As a plugin would give it: with no landmarks to scout.
Foam BuildBlackBox(const Reference& reference, uint64_t seed) {
  const auto function = [f = reference.function](std::span<const double> x) { return f(x.data()); };
  return Must(Foam::Build(Define(reference, Method::kAuto, seed), MakeIntegrand(function)));
}

class EachReference : public ::testing::TestWithParam<Reference> {};
INSTANTIATE_TEST_SUITE_P(, EachReference, ::testing::ValuesIn(References()),
                         [](const auto& i) { return i.param.name; });

TEST_P(EachReference, ReachesItsTargetWithAnHonestError) {
  const Reference& reference = GetParam();
  for (const Foam& foam :
       {Must(TryBuild(Define(reference, Method::kAuto, 1))), BuildBlackBox(reference, 2)}) {
    EXPECT_THAT(Check(foam.cells()), IsEmpty());
    EXPECT_EQ(foam.sampler().roaming(), 0);  // An easy density does not pay for chains.
    EXPECT_GE(Efficiency(foam, reference.integral, 300000), reference.target_efficiency);
    const Estimate estimate = IntegrateWithRest(foam, 2'000'000);
    EXPECT_NEAR(estimate.integral.value, reference.integral, 4 * estimate.integral.error);
    EXPECT_THAT(estimate.warnings, IsEmpty());
    const std::vector<double> weights = Must(Series().Next(foam, 100000)).weights;
    EXPECT_GE(std::ranges::count(weights, 1.0), 99900);
  }
}

// If 95% of errors cover, fewer than 51 of 60 do for under 0.1% of seeds.
TEST(Auto, ErrorBarsCoverTheTruth) {
  int covered = 0;
  for (const char* name : {"annulus2", "singular2", "ball4"}) {
    for (uint64_t seed = 0; seed < 20; ++seed) {
      Definition definition = Define(Find(name), Method::kAuto, seed);
      definition.max_calls = 50000;
      const Estimate estimate = IntegrateWithRest(Must(TryBuild(definition)), 200000);
      const double pull =
          std::abs(estimate.integral.value - Find(name).integral) / estimate.integral.error;
      covered += pull < 2 ? 1 : 0;
      EXPECT_TRUE(pull < 6 || !estimate.warnings.empty()) << name << " " << seed;
    }
  }
  EXPECT_GE(covered, 51);
}

Batch Events(const Foam& foam) { return Must(Series().Next(foam, 300000)); }

TEST(Auto, EventsFollowTheDensity) {
  for (const char* name : {"camel2", "ridge2", "shell3"}) {
    const Reference& reference = Find(name);
    std::vector<size_t> axes(reference.dim);
    std::iota(axes.begin(), axes.end(), 0);
    const Batch events = Events(Must(TryBuild(Define(reference, Method::kAuto, 3))));
    EXPECT_GT(ChiSquareP(events, axes, reference.function, reference.dim == 2 ? 25 : 10, 12),
              kSignificance)
        << name;
  }
}

TEST(Auto, ProjectionsFollowTheirClosedForms) {
  const auto passes = [](const char* name, const Marginal& one, const Marginal& two) {
    const Batch events = Events(Must(TryBuild(Define(Find(name), Method::kAuto, 4))));
    EXPECT_GT(ChiSquareP(events, {0}, one, 100), kSignificance) << name;
    EXPECT_GT(ChiSquareP(events, {0, 1}, two, 20, 32), kSignificance) << name;
  };
  const auto hump = [](double x, double centre) {
    return std::exp(-std::pow((x - centre) / 0.2, 2));
  };
  passes(
      "camel8", [=](const double* x) { return hump(x[0], 1. / 3) + hump(x[0], 2. / 3); },
      [=](const double* x) {
        return hump(x[0], 1. / 3) * hump(x[1], 1. / 3) + hump(x[0], 2. / 3) * hump(x[1], 2. / 3);
      });
  passes(
      "simplex5", [](const double* x) { return std::pow(1 - x[0], 5); },
      [](const double* x) { return std::pow(std::max(1 - x[0] - x[1], 0.0), 4); });
  const auto chord = [](double squared) { return std::max(0.16 - squared, 0.0); };
  passes(
      "ball4", [=](const double* x) { return std::pow(chord(std::pow(x[0] - 0.5, 2)), 1.5); },
      [=](const double* x) { return chord(std::pow(x[0] - 0.5, 2) + std::pow(x[1] - 0.5, 2)); });
}

// The peaks of both are equal, and lie along the diagonal.
TEST(Auto, EachPeakGetsItsShare) {
  for (const auto& [name, borders] :
       {std::pair("camel8", std::vector{0.5}), {"triple4", {0.31, 0.565}}}) {
    for (uint64_t seed = 0; seed < 3; ++seed) {
      const Batch events = Events(BuildBlackBox(Find(name), seed));
      std::vector<double> counts(borders.size() + 1);
      for (size_t i = 0; i < events.size(); ++i) {
        double sum = 0;
        for (const std::vector<double>& column : events.columns) sum += column[i];
        const double along = sum / static_cast<double>(events.columns.size());
        counts[std::ranges::lower_bound(borders, along) - borders.begin()] += events.weights[i];
      }
      EXPECT_GT(ChiSquareP(counts, std::vector(counts.size(), 1.0)), kSignificance) << name;
    }
  }
}

TEST(Auto, WorksFromOneToThirtyDimensions) {
  for (const char* name : {"kink1", "gauss30"}) {
    const Foam foam = Must(TryBuild(Define(Find(name), Method::kAuto, 1)));
    EXPECT_GT(Efficiency(foam, Find(name).integral, 100000), 0.9) << name;
  }
}

TEST(Auto, NeverExceedsItsBudgetAndCountsEveryCall) {
  for (const uint64_t budget : {1, 10, 300, 5000, 40000}) {
    std::atomic<uint64_t> calls = 0;
    const auto counted = [&](std::span<const double> x) {
      ++calls;
      return 0.01 + Find("shell3").function(x.data());
    };
    Definition definition = Define(Find("shell3"), Method::kAuto, 1);
    definition.max_calls = budget;
    const Foam foam = Must(Foam::Build(definition, MakeIntegrand(counted)));
    EXPECT_LE(calls, budget);
    EXPECT_EQ(calls, foam.cells().report.calls);
  }
}

TEST(Auto, IsTheSameForAnyNumberOfThreads) {
  Definition definition = Define(Find("shell3"), Method::kAuto, 1);
  definition.max_calls = 100000;
  EXPECT_TRUE(Events(Must(TryBuild(definition))).columns ==
              Events(Must(TryBuild(definition, {.control = Threads(3)}))).columns);
}

TEST(Auto, HonoursPresetAndForbiddenCuts) {
  Definition definition = Define(Find("shell3"), Method::kAuto, 1);
  definition.max_calls = 50000;
  definition.no_split = {"x0"};
  definition.splits = {{"x0", {0.125}}};
  const Foam foam = Must(TryBuild(definition));
  const CellTree& tree = foam.cells().tree;
  ASSERT_GT(tree.leaves(), 10);
  EXPECT_EQ(tree.CutOf(0).at, 0.125);
  for (CellId id = 1; id < tree.size(); ++id)
    EXPECT_TRUE(tree.IsLeaf(id) || tree.CutOf(id).axis != 0);
}

TEST(Auto, AForkAdaptsFurther) {
  Definition definition = Define(Find("shell3"), Method::kAuto, 1);
  definition.max_calls = 20000;
  const Foam rough = Must(TryBuild(definition));
  definition.max_calls = 400000;
  const double truth = Find("shell3").integral;
  EXPECT_GT(Efficiency(Must(rough.Refine(definition, nullptr)), truth, 200000),
            1.3 * Efficiency(rough, truth, 200000));
}

TEST(Auto, TheProposalIsPositiveEverywhereAndExplainsEachWeight) {
  const Reference& reference = Find("annulus2");
  Definition definition = Define(reference, Method::kAuto, 1);
  definition.max_calls = 50000;
  const Foam foam = Must(TryBuild(definition));
  for (int i = 0; i < 10000; ++i)
    ASSERT_GT(ProposalAt(foam, std::vector{(i % 100 + 0.5) / 100, (i + 0.5) / 10000}), 0);
  const Batch events = Must(Series().Next(foam, 1000, Weighting::kWeighted));
  const double primary = IntegralFrom(foam, 1, 0).value;
  for (size_t i = 0; i < events.size(); ++i) {
    const std::vector x = {events.columns[0][i], events.columns[1][i]};
    ASSERT_NEAR(events.weights[i] * primary * ProposalAt(foam, x), reference.function(x.data()),
                1e-9);
  }
}

TEST(Calibration, TellsTheFewTrialsThatSetTheCeiling) {
  constexpr size_t kTrials = 10'000;
  const std::vector<double> zeros(kTrials);
  Trials trials{{Points(1, kTrials), zeros, std::vector<int8_t>(kTrials, 1), zeros}, zeros};
  EXPECT_NEAR(SpikesOf(trials).cost, 1, 1e-6);
  for (size_t i = 0; i < kTrials; i += 1000) {
    trials.points.x[0][i] = 0.9;
    trials.points.log_f[i] = std::log(8);
  }
  const Spikes spikes = SpikesOf(trials);
  EXPECT_EQ(spikes.log_level, 0);
  EXPECT_NEAR(spikes.cost, 8, 1e-6);
  EXPECT_EQ(std::count(spikes.points.x[0], spikes.points.x[0] + spikes.points.size(), 0.9), 10);
}

TEST(Auto, WarnsOfMassThatTheBuildNeverSaw) {
  // The density changes once it has been learnt, as if the build had missed part of it.
  for (const auto& [code, width, height] :
       {std::tuple("disagreement", 0.3, 1.5), {"dominant-weights", 1e-5, 1e6}}) {
    bool built = false;
    const auto density = [&, width = width, height = height](std::span<const double> x) {
      return built && x[0] < width ? height : 1;
    };
    const Foam foam = Must(Foam::Build({.variables = UnitVariables(1)}, MakeIntegrand(density)));
    built = true;
    const Warnings warnings = Doubts(foam, Events(foam).tally.weights, true);
    EXPECT_THAT(warnings, Contains(Field(&Warning::code, code)));
    EXPECT_THAT(warnings, Contains(Field(&Warning::code, "overweight")));
  }
}

TEST(Auto, WarnsOfHighWeightsThatLeaveTrialsWorthLittle) {
  const Foam foam = Must(
      Foam::Build({.variables = UnitVariables(1)}, MakeIntegrand([](auto /*x*/) { return 1.0; })));
  const auto warns = [&](uint64_t trials, double error, double largest) {
    const Warnings warnings =
        Doubts(foam, {.trials = trials,
                      .mean = 1,
                      .error = error,
                      .mean_absolute = 1,
                      .largest = largest,
                      .largest_share = largest / static_cast<double>(trials)});
    return std::ranges::count(warnings, "dominant-weights", &Warning::code) > 0;
  };
  EXPECT_TRUE(warns(10'000'000, 0.01, 1000));
  EXPECT_FALSE(warns(10'000'000, 0.003, 1000));
  EXPECT_FALSE(warns(10'000'000, 0.01, 2));
  EXPECT_FALSE(warns(10'000'000'000, 0.001, 1000));
}

TEST(Integrate, StopsAtItsToleranceOrSaysThatItDidNot) {
  const Foam foam = Must(TryBuild(Define(Find("ridge2"), Method::kAuto, 1)));
  const Estimate met = Must(Integrate(foam, {.rel_error = 1e-5}));
  EXPECT_TRUE(met.converged);
  EXPECT_LE(met.integral.relative_error, 1e-5);
  const Estimate cut_short = Must(Integrate(foam, {.rel_error = 1e-12, .max_calls = 50000}));
  EXPECT_FALSE(cut_short.converged);
  EXPECT_LE(cut_short.calls, 50000);
  EXPECT_NEAR(cut_short.integral.value, Find("ridge2").integral, 4 * cut_short.integral.error);
}

}  // namespace
}  // namespace foam::testing
