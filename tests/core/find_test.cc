// The search for peaks, on densities whose tops are known by construction.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <numbers>

#include "core/adapt/find/climb/ascent.h"
#include "core/adapt/find/climb/newton.h"
#include "core/adapt/find/climb/ray.h"
#include "core/adapt/find/locate.h"
#include "core/adapt/find/nearby/oddities.h"
#include "core/adapt/find/nearby/outsiders.h"
#include "core/adapt/find/survey.h"
#include "core/formula/formula.h"
#include "tests/support/generator.h"
#include "tests/support/must.h"

namespace foam::testing {
namespace {

using ::testing::DoubleNear;
using ::testing::Pointwise;
using Vector = std::vector<double>;

struct Ascended {
  std::vector<Foothold> ends;
  uint64_t calls;
};

bool Never(const Vector& /*place*/, double /*log_f*/) { return false; }

Density OnWideBox(const std::string& log_formula, size_t dim) {
  std::vector<Variable> variables = UnitVariables(dim);
  for (Variable& variable : variables) std::tie(variable.low, variable.high) = std::pair(-100, 100);
  return {Must(CompileFormula({kLogFormula, log_formula}, variables)), Domain(variables), {}};
}

Summit StartAt(const Vector& place) {
  return {place, Matrix::Diagonal(Vector(place.size(), 0.01))};
}

Ascended AscendOn(const std::string& log_formula, const Vector& start, uint64_t calls = 10'000,
                  const IsKnown& is_known = Never) {
  const Density density = OnWideBox(log_formula, start.size());
  const BuildTask task;
  Budget budget(density, task);
  const Summit from = StartAt(start);
  std::vector<Foothold> ends =
      Must(Ascend({&from, 1}, is_known, Atlas::Of(density), calls, budget));
  return {std::move(ends), budget.used()};
}

constexpr char kValley[] = "-(1-x0)^2 - 100*((x1-x0^2)^2 + (x2-x1^2)^2 + (x3-x2^2)^2)";

TEST(Ascent, KeepsToItsOwnHillBesideAHigherOne) {
  // The way to its top passes where the broad hill is the higher by far.
  const auto [ends, calls] = AscendOn(
      "logaddexp(-(x0-3)^2/2 - 50*(x1+2)^2 - 200*(x2-x1)^2, 5 - 9*x0^2 - x1^2 - x2^2)", {40, 0, 1});
  ASSERT_EQ(ends.size(), 1);
  EXPECT_THAT(ends[0].at.centre, Pointwise(DoubleNear(1e-3), Vector{3, -2, -2}));
  EXPECT_LT(calls, 100);
}

TEST(Ascent, FollowsRosenbrocksValley) {
  const auto [ends, calls] = AscendOn(kValley, {5, 20, 9, 30});
  ASSERT_EQ(ends.size(), 1);
  EXPECT_GT(ends[0].log_height, -2);  // The mean over the mass.
  EXPECT_LT(calls, 1000);
}

TEST(Ascent, EndsAtAKnownPlaceOrWithItsCalls) {
  const IsKnown high = [](const Vector& /*place*/, double log_f) { return log_f > -1000; };
  EXPECT_TRUE(AscendOn(kValley, {5, 20, 9, 30}, 10'000, high).ends.empty());
  for (uint64_t calls = 0; calls < 200; ++calls)
    EXPECT_LE(AscendOn(kValley, {5, 20, 9, 30}, calls).calls, calls);
}

TEST(Ascent, StartsBesideAnEdge) {
  const auto [ends, calls] = AscendOn("-(x0-3)^2 - 4*(x1-x0)^2", {99.995, 0});
  ASSERT_EQ(ends.size(), 1);
  EXPECT_THAT(ends[0].at.centre, Pointwise(DoubleNear(0.3), Vector{3, 3}));
}

TEST(Ascent, ClimbsWallsWhoseCurvatureFallsByManyOrders) {
  const auto [ends, calls] = AscendOn(
      "a = x0 + x1; b = x1 - x2; c = x2 + x3; -a - exp(-a) - b - exp(-b) - c - exp(-c) - x3^2",
      {-20, -10, 5, 3});
  ASSERT_EQ(ends.size(), 1);
  EXPECT_GT(ends[0].log_height, -5.3);  // The mean over the mass.
}

// The sum of the absolute values of orthonormal mixtures of the variables has a cone at its top.
TEST(Polish, WeighsAPointedPeakInManyDimensions) {
  for (const size_t dim : {4, 8, 12}) {
    const auto d = static_cast<double>(dim);
    std::string cone = "0";
    for (size_t j = 0; j < dim; ++j) {
      cone += " - abs(0";
      for (size_t k = 0; k < dim; ++k) {
        const double angle =
            std::numbers::pi * (static_cast<double>(j) + 0.5) * (static_cast<double>(k) + 0.5) / d;
        cone += fmt::format(" + ({})*x{}", std::sqrt(2 / d) * std::cos(angle), k);
      }
      cone += ")";
    }
    const Density density = OnWideBox(cone, dim);
    const BuildTask task;
    Budget budget(density, task);
    const Atlas atlas = Atlas::Of(density);
    const Peak top{Vector(dim, 0.5), Vector(dim, 1e-3), 0};
    const std::vector<Peak> polished = Must(budget.RunAll<Peak>(
        1, [](size_t /*i*/) { return 3000; },
        [&](size_t /*i*/, Allowance& allowance) { return Polish(top, atlas, allowance); }));
    EXPECT_NEAR(polished[0].LogMass(), d * std::log(2.0 / 200), 2) << dim;
  }
}

Home HomeAt(const Vector& centre, const Vector& widths) {
  const Matrix basis = Matrix::Diagonal(widths);
  return {centre, widths, basis, Invert(basis).value_or(Inverse()).matrix, 0};
}

TEST(Scatter, CountsTheScoutsOnAHillAsUnlikeAsTheKnownOnes) {
  const Home round = HomeAt({0, 0, 0}, {1, 1, 1});
  const auto meetings = [&](const Home& other, uint64_t not_zero) {
    return Meetings(std::vector{round, other}, {.all = 1000, .not_zero = not_zero});
  };
  EXPECT_NEAR(meetings(HomeAt({50, 50, 50}, {1, 1, 1}), 1000), 1000, 1e-6);
  EXPECT_NEAR(meetings(HomeAt({50, 50, 50}, {0.1, 0.2, 3}), 1000), 20, 1e-6);
  EXPECT_NEAR(meetings(HomeAt({50, 50, 50}, {1, 1, 1}), 80), 10, 1e-6);
  EXPECT_EQ(Meetings(std::vector{round, HomeAt({50, 50, 50}, {0.1, 0.2, 3})}, {1000, 1000, 900}),
            INFINITY);
}

TEST(Scatter, TakesThePlacesAlongARidgeForOneHill) {
  const Home first = HomeAt({0, 0}, {1, 1}), last = HomeAt({8, 8}, {1, 0.01});
  EXPECT_NEAR(Meetings(std::vector{first, last}, {100, 100}), 1, 1e-6);
  EXPECT_EQ(Meetings(std::vector{first, HomeAt({4, 4}, {1, 1}), last}, {100, 100}), INFINITY);
}

TEST(Oddities, LeaveOutTheBulkOfATopThatIsALittleOff) {
  constexpr size_t kDim = 4;
  const Density density = OnWideBox("-abs(x0) - abs(x1) - abs(x2) - abs(x3)", kDim);
  const BuildTask task;
  Budget budget(density, task);
  const Home home = HomeAt(Vector(kDim, 0.1), Vector(kDim, 1));
  const Sample strays =
      Must(ScoutNearby({&home, 1}, Atlas::Of(density), 20'000, budget)).Strays(50);
  EXPECT_THAT(home.DistancesTo(strays.x), ::testing::Each(::testing::Gt(9)));
}

// Each of the five terms is zero on two planes, so there are 32 needles, and no scout meets one.
TEST(Survey, HuntsOnUntilItHasEveryNeedle) {
  std::string squares = "0";
  for (int k = 0; k < 5; ++k)
    squares += fmt::format(" + (abs(x{} + 0.2*x{} - 0.6) - 0.2)^2", k, (k + 1) % 5);
  const std::vector<Variable> variables = UnitVariables(5);
  const Density density(
      Must(CompileFormula({kFormula, "1 + 2e12*exp(-(" + squares + ")/1e-6)"}, variables)),
      Domain(variables), {});
  for (uint64_t seed = 1; seed <= 3; ++seed) {
    const BuildTask task{.seed = seed};
    Budget budget(density, task);
    const Survey survey = Must(MakeSurvey(Atlas::Of(density), {60'000, 250'000, 700'000}, budget));
    EXPECT_EQ(std::ranges::count_if(survey.peaks, &Peak::IsIsolated), 32) << seed;
  }
}

TEST(Outsiders, LieFarLowerOrBeyondAValley) {
  const Density density = OnWideBox("logaddexp(-abs(x0) - abs(x1), -abs(x0 - 20) - abs(x1))", 2);
  const BuildTask task;
  Budget budget(density, task);
  const Atlas atlas = Atlas::Of(density);
  const Home home = HomeAt({0, 0}, {1, 1});
  Points x(2, 3);
  x.Set(0, Vector{3, 1});
  x.Set(1, Vector{19, 0});
  x.Set(2, Vector{-30, 0});
  EXPECT_THAT(Must(Outsiders(Must(atlas.Look(x, budget)), {&home, 1}, atlas, budget)),
              ::testing::ElementsAre(1, 2));
}

// Down the neck of a funnel that runs along a parabola.
std::pair<std::vector<Peak>, uint64_t> CastDownANeck(uint64_t calls) {
  const Density density = OnWideBox("-x0^2/2 - ((x1 - x0^2)/exp(x0/2))^2/2 - x0/2 - x2^2/2", 3);
  const BuildTask task;
  Budget budget(density, task);
  const Atlas atlas = Atlas::Of(density);
  const Heading heading{StartAt({-1, 1.5, 1}), {-1, 0, 0}};
  auto rays = Must(budget.RunAll<std::vector<Peak>>(
      1, [=](size_t /*i*/) { return calls; },
      [&](size_t /*i*/, Allowance& allowance) { return CastRay(heading, -30, atlas, allowance); }));
  return {std::move(rays[0]), budget.used()};
}

TEST(Ray, StaysOnTheCrestFarBeyondAnyTrial) {
  const std::vector<Peak> places = CastDownANeck(5000).first;
  ASSERT_FALSE(places.empty());
  EXPECT_LT(places.back().summit->centre[0], -5);
  for (const Peak& place : places) {
    const Vector& x = place.summit->centre;
    EXPECT_NEAR(x[1], x[0] * x[0], 2 * std::exp(x[0] / 2));
  }
}

TEST(Ray, EndsWithItsCalls) {
  for (uint64_t calls = 0; calls < 200; ++calls) EXPECT_LE(CastDownANeck(calls).second, calls);
}

TEST(Survey, ClimbsFromALightPeakThatOnlyAScoutHasMet) {
  // The lightest of four curved ridges in 12 dimensions, by its first coordinates in the formula.
  const Definition definition = GeneratedProblem(96003).definition;
  const Density density(Must(CompileFormula(definition.integrand, definition.variables)),
                        Domain(definition.variables), {});
  const Location location = Must(Locate(density, true, {.seed = 1, .max_calls = 1'000'000}));
  EXPECT_TRUE(std::ranges::any_of(location.peaks, [](const Vector& x) {
    return std::abs(x[0] - 411) < 30 && std::abs(x[1] - 228) < 15 && std::abs(x[2] + 1662) < 300;
  }));
}

}  // namespace
}  // namespace foam::testing
