// The search for peaks, on densities whose tops are known by construction.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "core/adapt/find/ascent.h"
#include "core/adapt/find/locate.h"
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

// On a box from -100 to 100, with first steps of 0.01.
Ascended AscendOn(const std::string& log_formula, const Vector& start, uint64_t calls = 10'000,
                  const IsKnown& is_known = Never) {
  std::vector<Variable> variables = UnitVariables(start.size());
  for (Variable& variable : variables) std::tie(variable.low, variable.high) = std::pair(-100, 100);
  const Density density(Must(CompileFormula({kLogFormula, log_formula}, variables)),
                        Domain(variables), {});
  const BuildTask task;
  Budget budget(density, task);
  const Summit from{start, Matrix::Diagonal(Vector(start.size(), 0.01))};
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
