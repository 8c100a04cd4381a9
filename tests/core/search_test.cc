// The search for peaks, on densities whose tops are known by construction.
#include "core/adapt/search/search.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <numbers>
#include <set>

#include "core/adapt/search/local/bfgs.h"
#include "core/adapt/search/local/continuation.h"
#include "core/adapt/search/local/newton.h"
#include "core/adapt/search/screen.h"
#include "core/formula/formula.h"
#include "tests/support/mechanisms.h"
#include "tests/support/must.h"

namespace foam::testing {
namespace {

using ::testing::DoubleNear;
using ::testing::Pointwise;
using Vector = std::vector<double>;

struct Ascended {
  Laplace end;
  uint64_t calls;
};

bool Never(const Vector& /*place*/, double /*log_f*/) { return false; }

Density OnWideBox(const std::string& log_formula, size_t dim) {
  std::vector<Variable> variables = UnitVariables(dim);
  for (Variable& variable : variables) std::tie(variable.low, variable.high) = std::pair(-100, 100);
  return {Must(CompileFormula({kLogFormula, log_formula}, variables)), Domain(variables), {}};
}

Laplace StartAt(const Vector& place) {
  return {place, Matrix::Diagonal(Vector(place.size(), 0.01))};
}

Ascended AscendOn(const std::string& log_formula, const Vector& start, uint64_t calls = 100'000,
                  const IsKnown& is_known = Never) {
  const Density density = OnWideBox(log_formula, start.size());
  const BuildTask task;
  Budget budget(density, task);
  const Atlas atlas = Atlas::Of(density);
  const std::vector<Laplace> ends =
      Must(budget.RunSharing<Laplace>(1, calls, [&](size_t /*i*/, Allowance& allowance) {
        return Bfgs(StartAt(start), is_known, atlas, allowance);
      }));
  return {ends[0], budget.used()};
}

constexpr char kValley[] = "-(1-x0)^2 - 100*((x1-x0^2)^2 + (x2-x1^2)^2 + (x3-x2^2)^2)";

TEST(Bfgs, KeepsToItsOwnHillBesideAHigherOne) {
  // The way to its top passes where the broad hill is the higher by far.
  const auto [end, calls] = AscendOn(
      "logaddexp(-(x0-3)^2/2 - 50*(x1+2)^2 - 200*(x2-x1)^2, 5 - 9*x0^2 - x1^2 - x2^2)", {40, 0, 1});
  EXPECT_THAT(end.centre, Pointwise(DoubleNear(1e-3), Vector{3, -2, -2}));
  EXPECT_LT(calls, 100);
}

TEST(Bfgs, FollowsRosenbrocksValley) {
  const auto [end, calls] = AscendOn(kValley, {5, 20, 9, 30});
  EXPECT_GT(end.log_height, -2);  // The mean over the mass.
  EXPECT_LT(calls, 1000);
}

TEST(Bfgs, EndsAtAKnownPlaceOrWithItsCalls) {
  const IsKnown high = [](const Vector& /*place*/, double log_f) { return log_f > -1000; };
  EXPECT_LT(AscendOn(kValley, {5, 20, 9, 30}, 100'000, high).calls,
            AscendOn(kValley, {5, 20, 9, 30}).calls);
  for (uint64_t calls = 0; calls < 200; ++calls)
    EXPECT_LE(AscendOn(kValley, {5, 20, 9, 30}, calls).calls, calls);
}

TEST(Bfgs, StartsBesideAnEdge) {
  const auto [end, calls] = AscendOn("-(x0-3)^2 - 4*(x1-x0)^2", {99.995, 0});
  EXPECT_THAT(end.centre, Pointwise(DoubleNear(0.3), Vector{3, 3}));
}

TEST(Bfgs, ClimbsWallsWhoseCurvatureFallsByManyOrders) {
  const auto [end, calls] = AscendOn(
      "a = x0 + x1; b = x1 - x2; c = x2 + x3; -a - exp(-a) - b - exp(-b) - c - exp(-c) - x3^2",
      {-20, -10, 5, 3});
  EXPECT_GT(end.log_height, -5.3);  // The mean over the mass.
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

Hill HillAt(const Vector& centre, const Vector& widths) {
  const Matrix basis = Matrix::Diagonal(widths);
  return {{centre, basis, 0, 0}, Invert(basis).value_or(Inverse()).matrix, widths};
}

TEST(Hills, AnotherPrevailsAsRarelyAsTheKnownOnesAreUnlike) {
  const Hill round = HillAt({0, 0, 0}, {1, 1, 1});
  EXPECT_NEAR(LogShareOfAnother(std::vector{round, HillAt({50, 50, 50}, {1, 1, 1})}), 0, 1e-9);
  EXPECT_NEAR(LogShareOfAnother(std::vector{round, HillAt({50, 50, 50}, {0.1, 0.2, 3})}),
              std::log(0.02), 1e-9);
}

TEST(Hills, AlongARidgeAreNotSeparate) {
  const Hill first = HillAt({0, 0}, {1, 1}), last = HillAt({8, 8}, {1, 0.01});
  EXPECT_EQ(Separate(std::vector{first, last}).size(), 2);
  EXPECT_EQ(Separate(std::vector{first, HillAt({4, 4}, {1, 1}), last}).size(), 1);
}

TEST(Screen, TellsPointsOnAnotherHill) {
  const Density density = OnWideBox("logaddexp(-(x0^2 + x1^2)/2, -(x0 - 40)^2 - x1^2)", 2);
  const BuildTask task;
  Budget budget(density, task);
  Points x(2, 3);
  x.Set(0, Vector{0.51, 0.5});
  x.Set(1, Vector{0.1, 0.3});
  x.Set(2, Vector{0.69, 0.5});
  const Hill hill = HillAt({0, 0}, {1, 1});
  const Screened screened = Must(
      Screen(Must(budget.Evaluate(Call::kLenient, x)), {&hill, 1}, Atlas::Of(density), budget));
  EXPECT_EQ(screened.explained, 2);
  ASSERT_EQ(screened.downhill.size(), 1);
  EXPECT_EQ(screened.downhill.x[0][0], 0.69);
}

// Each of the five terms is zero on two planes, so there are 32 needles, and no scout meets one.
TEST(Search, GoesOnUntilItHasEveryNeedle) {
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
    const Pool pool = Must(SearchModes(Atlas::Of(density), {30'000, 330'000, 700'000}, budget));
    EXPECT_EQ(std::ranges::count_if(pool.peaks, &Peak::IsIsolated), 32) << seed;
  }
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

TEST(Continuation, StaysOnTheCrestFarBeyondAnyTrial) {
  const std::vector<Peak> places = CastDownANeck(5000).first;
  ASSERT_FALSE(places.empty());
  EXPECT_LT(places.back().laplace->centre[0], -5);
  for (const Peak& place : places) {
    const Vector& x = place.laplace->centre;
    EXPECT_NEAR(x[1], x[0] * x[0], 2 * std::exp(x[0] / 2));
  }
}

TEST(Continuation, EndsWithItsCalls) {
  for (uint64_t calls = 0; calls < 200; ++calls) EXPECT_LE(CastDownANeck(calls).second, calls);
}

// Half of the lines lie under one even start, or none, of the first 30000.
TEST(Search, GoesOnWhileFindsKeepComing) {
  const auto spectrum = MakeIntegrand([](std::span<const double> x) {
    double value = 2 - x[0];
    for (int line = 1; line <= 12; ++line)
      value += 50 * std::max(1 - 60'000 * std::abs(x[0] - std::fmod(0.7548776 * line, 1)), 0.0);
    return value;
  });
  const Density density(spectrum, Domain(UnitVariables(1)), {});
  for (uint64_t seed = 1; seed <= 16; ++seed) {
    const BuildTask task{.seed = seed};
    Budget budget(density, task);
    const Pool pool = Must(SearchModes(Atlas::Of(density), {30'000, 330'000, 700'000}, budget));
    std::set<int64_t> lines;
    for (const Peak& peak : pool.peaks) {
      if (peak.log_f > 3) lines.insert(std::lround(100 * peak.x[0]));
    }
    EXPECT_EQ(lines.size(), 12) << seed;
  }
}

struct Needs {
  const char* name;
  Family family;
  Mechanism mechanism;
};

class Searches : public ::testing::TestWithParam<Needs> {};
INSTANTIATE_TEST_SUITE_P(, Searches,
                         ::testing::Values(Needs{"BranchAndBound", Family::kNeedles,
                                                 Mechanism::kBranchAndBound},
                                           Needs{"NearFaces", Family::kCorners, Mechanism::kFaces}),
                         [](const auto& each) { return each.param.name; });

TEST_P(Searches, MissSeldomAndFarMoreOftenWithoutTheirMechanism) {
  int missed = 0, missed_without = 0;
  for (uint64_t number = 1000; number < 1020; ++number) {
    missed += SearchOn(GetParam().family, number).missed ? 1 : 0;
    missed_without += SearchOn(GetParam().family, number, GetParam().mechanism).missed ? 1 : 0;
  }
  EXPECT_LE(missed, 2);
  EXPECT_GT(missed_without, missed + 1);
}

TEST(Search, SeldomMissesAPartOfAMixture) {
  int missed = 0;
  for (uint64_t number = 1000; number < 1030; ++number)
    missed += SearchOn(Family::kMixtures, number).missed ? 1 : 0;
  EXPECT_LE(missed, 2);
}

TEST(Audits, SeldomUnderrateWhatIsMissedAndMostlyDoWithoutTheirMechanism) {
  for (const bool on_sheet : {false, true}) {
    const std::optional<Mechanism> settings[] = {
        {}, on_sheet ? Mechanism::kSlices : Mechanism::kMetropolis};
    int cases = 0, underrated[2] = {};
    for (uint64_t number = 1000; cases < 6; ++number) {
      const Vector ratios = AuditOn(on_sheet, number, settings);
      cases += ratios.empty() ? 0 : 1;
      for (size_t s = 0; s < ratios.size(); ++s) underrated[s] += ratios[s] < 0.5 ? 1 : 0;
    }
    EXPECT_LE(underrated[0], 1) << on_sheet;
    EXPECT_GT(underrated[1], underrated[0]) << on_sheet;
  }
}

}  // namespace
}  // namespace foam::testing
