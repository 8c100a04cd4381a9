// Events and integrals at given values, against closed forms.
#include "core/generate/given.h"

#include <fmt/format.h>
#include <gmock/gmock.h>

#include <cmath>
#include <functional>

#include "core/formula/formula.h"
#include "core/integrate/given.h"
#include "core/snapshot/snapshot.h"
#include "tests/support/chi_square.h"
#include "tests/support/densities.h"
#include "tests/support/must.h"

namespace foam::testing {
namespace {

using ::testing::HasSubstr;

constexpr size_t kRows = 50'000;

Foam Build(std::vector<Variable> variables, const std::string& formula,
           std::vector<std::string> given) {
  Definition definition{std::move(variables), {kFormula, formula}};
  definition.given = std::move(given);
  definition.seed = 1;
  Foam foam = Must(TryBuild(definition));
  EXPECT_THAT(foam.cells().report.warnings, ::testing::IsEmpty());
  return foam;
}

Points Repeated(const std::vector<double>& row, size_t count) {
  Points values(row.size(), count);
  for (size_t i = 0; i < count; ++i) values.Set(i, row);
  return values;
}

Points Spread(double low, double high, size_t count) {
  Points values(1, count);
  Philox(7, Purpose::kBuild, 0).Fill(0, values);
  for (size_t i = 0; i < count; ++i) values[0][i] = low + (high - low) * values[0][i];
  return values;
}

Batch At(const Foam& foam, Points values) {
  return Must(Generate(foam, SeriesOf(foam), Rows{std::move(values)}));
}

double Normal(double z) { return std::erfc(-z / std::sqrt(2)) / 2; }

// `share` is the exact distribution function at event i, which makes it uniform. The outer bins are
// narrow, to show the tails.
void ExpectExact(const Batch& events, const std::function<double(size_t i)>& share) {
  std::vector<double> edges = {3e-4, 2e-3, 0.01};
  for (int step = 1; step < 25; ++step) edges.push_back(step / 25.0);
  edges.insert(edges.end(), {0.99, 0.998, 0.9997, 1});
  std::vector<double> counts(edges.size()), expected = edges;
  for (size_t bin = 1; bin < edges.size(); ++bin) expected[bin] -= edges[bin - 1];
  for (size_t i = 0; i < events.size(); ++i)
    counts.at(std::ranges::lower_bound(edges, share(i)) - edges.begin()) += events.weights[i];
  EXPECT_GT(ChiSquareP(counts, expected), kSignificance);
}

void ExpectIntegral(const Foam& foam, const std::vector<double>& row, double truth) {
  const Estimate estimate =
      Must(IntegrateGiven(foam, Repeated(row, 1), {.rel_error = 1e-3})).rows[0];
  EXPECT_TRUE(estimate.converged);
  EXPECT_NEAR(estimate.integral.value, truth, 4 * estimate.integral.error);
}

// The given variable is the last, so the cells have another order than the user's.
const Foam& MovingPeak() {
  static const Foam foam =
      Build({{"x"}, {"t"}},
            "w = 0.001 * (1 + 19*t); 10^(-12*t) * norm.pdf(x, 0.5 + 0.3*sin(5*t), w)", {"t"});
  return foam;
}

TEST(Given, FollowsAMovingPeakOverTwelveDecades) {
  const Foam& foam = MovingPeak();
  for (const Points& values : {Repeated({0}, kRows), Repeated({1}, kRows), Spread(0, 1, kRows)}) {
    const Batch events = At(foam, values);
    EXPECT_TRUE(std::equal(values[0], values[0] + kRows, events.columns[1].begin()));
    EXPECT_LT(events.calls, 2 * kRows);
    ExpectExact(events, [&](size_t i) {
      const double t = events.columns[1][i];
      return Normal((events.columns[0][i] - 0.5 - 0.3 * std::sin(5 * t)) / (1e-3 * (1 + 19 * t)));
    });
  }
  for (const double t : {0.0, 0.37, 1.0}) ExpectIntegral(foam, {t}, std::pow(10, -12 * t));
}

TEST(Given, WeightsCarryTheIntegral) {
  const Foam& foam = MovingPeak();
  const Batch events =
      Must(Generate(foam, SeriesOf(foam),
                    Rows{.values = Spread(0, 1, kRows), .weighting = Weighting::kWeighted}));
  double sum = 0, squares = 0;
  for (size_t i = 0; i < kRows; ++i) {
    const double miss = events.weights[i] * std::pow(10, 12 * events.columns[1][i]) - 1;
    sum += miss;
    squares += miss * miss;
  }
  EXPECT_LT(std::abs(sum), 4 * std::sqrt(squares));
  EXPECT_LT(squares, kRows);
}

TEST(Given, ARowsEventDependsOnlyOnItsNumberAndValues) {
  const Foam& foam = MovingPeak();
  const Restored restored = Must(Restore(Save(foam, {}), foam.integrand()));
  const Points values = Spread(0, 1, 3000);
  for (const Weighting weighting : {Weighting::kUnweighted, Weighting::kWeighted}) {
    const Batch all =
        Must(Generate(foam, SeriesOf(foam, 5), Rows{.values = values, .weighting = weighting}));
    GivenLoop loop(restored.foam, weighting, 5);
    for (size_t i = 0; i < all.size(); ++i) {
      Must(loop.Next(values.Get(i)));
      ASSERT_EQ(loop[0], all.columns[0][i]) << i;
      ASSERT_EQ(loop.weight(), all.weights[i]) << i;
    }
    Rows part{.values = Points(1, 700), .first = 1111, .weighting = weighting};
    part.values.Copy(0, values, 1111, 700);
    EXPECT_THAT(Must(Generate(foam, SeriesOf(foam, 5), part)).columns[0],
                ::testing::ElementsAreArray(&all.columns[0][1111], 700));
    EXPECT_NE(Must(Generate(foam, SeriesOf(foam, 6), part)).columns[0][0], all.columns[0][1111]);
  }
}

TEST(Given, IsExactBesideAThreshold) {
  const Foam foam =
      Build({{"E", 0.5, 2}, {"x"}, {"y"}}, "sqrt(max(E - 1 - x, 0)) * (1 + y)", {"E"});
  for (const double energy : {1.002, 1.05, 2.0}) {
    const Batch events = At(foam, Repeated({energy}, kRows / 2));
    ExpectExact(events, [&](size_t i) {
      return 1 - std::pow(1 - events.columns[1][i] / (energy - 1), 1.5);
    });
    ExpectExact(events, [&](size_t i) { return (std::pow(1 + events.columns[2][i], 2) - 1) / 3; });
    ExpectIntegral(foam, {energy}, std::pow(energy - 1, 1.5));
  }
  Points values = Repeated({1.5}, 1000);
  for (const auto& [energy, cause] :
       {std::pair{0.9, "the density is zero"}, {2.5, "outside"}, {NAN, "outside"}}) {
    values[0][777] = energy;
    const absl::Status status = Generate(foam, SeriesOf(foam), Rows{values}).status();
    EXPECT_THAT(std::string(status.message()),
                ::testing::AllOf(HasSubstr("row 777"), HasSubstr(cause)));
  }
  const RowEstimates below = Must(IntegrateGiven(foam, Repeated({0.9}, 1)));
  EXPECT_EQ(below.rows[0].integral.value, 0);
  EXPECT_EQ(below.warnings.at(0).code, "all-zero");
}

TEST(Given, FindsAPeakThatOpens) {
  const Foam foam = Build({{"E", 0, 5}, {"x"}}, "1 + (E > 4.5) * norm.pdf(x, E / 6, 1e-4)", {"E"});
  for (const double energy : {0.0, 4.499, 4.501, 5.0}) {
    const Batch events = At(foam, Repeated({energy}, kRows));
    ExpectExact(events, [&](size_t i) {
      const double x = events.columns[1][i];
      return energy < 4.5 ? x : (x + Normal((x - energy / 6) / 1e-4)) / 2;
    });
    ExpectIntegral(foam, {energy}, energy < 4.5 ? 1 : 2);
  }
}

TEST(Given, CoversAPeakThatIsNothingToTheWholeRange) {
  const Foam foam = Build({{"E", 2, 5}, {"x"}, {"y"}},
                          "1 + exp(-((E - 3.097) / 1e-6)^2) * norm.pdf(x, 0.3, 1e-4) * "
                          "norm.pdf(y, 0.6, 1e-4)",
                          {"E"});
  const Batch events = At(foam, Repeated({3.097}, 5000));
  ExpectExact(events, [&](size_t i) {
    return (events.columns[1][i] + Normal((events.columns[1][i] - 0.3) / 1e-4)) / 2;
  });
  ExpectIntegral(foam, {3.097}, 2);
}

TEST(Given, TakesIntegersLogRangesAndLimits) {
  const Foam foam = Build({{.name = "x", .high_formula = "a"},
                           {.name = "n", .low = 0, .high = 9, .integer = true},
                           {.name = "a", .low = 0.01, .high = 100, .log = true}},
                          "x^n", {"a", "n"});
  for (const std::vector<double>& row : {std::vector{0.01, 9.0}, {100, 0}, {100, 9}, {3, 4}}) {
    const Batch events = At(foam, Repeated(row, kRows));
    EXPECT_LT(events.calls, 2 * kRows);
    ExpectExact(events,
                [&](size_t i) { return std::pow(events.columns[0][i] / row[0], row[1] + 1); });
    ExpectIntegral(foam, row, std::pow(row[0], row[1] + 1) / (row[1] + 1));
  }
  EXPECT_THAT(
      std::string(Generate(foam, SeriesOf(foam), Rows{Repeated({1, 2.5}, 1)}).status().message()),
      HasSubstr("whole number"));
}

TEST(Given, DrawsFromChainsInManyDimensions) {
  std::vector<Variable> variables = {{"t"}};
  for (int k = 0; k < 8; ++k) variables.push_back({fmt::format("x[{}]", k), -INFINITY, INFINITY});
  const Foam foam =
      Build(variables, "prod(norm.pdf(x - 0.7 * (x[0] - 5 * t^2), 5 * t^2, 0.1 + t))", {"t"});
  ASSERT_GT(foam.sampler().roaming(), 0);
  for (const double t : {0.0, 0.6, 1.0}) {
    const Batch events = At(foam, Repeated({t}, kRows));
    ExpectExact(events, [&](size_t i) {
      double sum = 0;
      const double shift = 0.7 * (events.columns[1][i] - 5 * t * t);
      for (size_t k = 1; k <= 8; ++k) sum += events.columns[k][i] - shift - 5 * t * t;
      return Normal(sum / (0.1 + t) / std::sqrt(8));
    });
    ExpectIntegral(foam, {t}, 1 / 0.3);
  }
}

}  // namespace
}  // namespace foam::testing
