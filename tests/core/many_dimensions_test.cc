// Hierarchies, chains and rare regions, against closed forms and quadrature.
#include "tests/support/many_dimensions.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <numeric>

#include "core/adapt/mixture/structure.h"
#include "core/formula/formula.h"
#include "tests/support/must.h"

namespace foam::testing {
namespace {

using ::testing::ElementsAre;

Result ToOnePercent(const Problem& problem, bool opaque = false) {
  return Solve(problem, {.opaque = opaque, .integration = {.rel_error = 0.01}, .at_once = true});
}

Problem OnReals(const std::string& formula, size_t dim, double integral) {
  Problem problem{.definition = {UnitVariables(dim), {kFormula, formula}},
                  .log_integral = std::log(integral)};
  for (size_t k = 0; k < dim; ++k)
    problem.definition.variables[k] = {fmt::format("v[{}]", k), -INFINITY, INFINITY};
  return problem;
}

TEST(ManyDimensions, EachGeneratedKindIsRight) {
  for (uint64_t number = 0; number < 5; ++number) {
    const Problem problem = ManyDimensionsProblem(number);
    const Result result = ToOnePercent(problem);
    EXPECT_TRUE(result.IsRight()) << problem.name << result.Text();
  }
}

// It holds some percent of the mass, which neither draws from the bulk nor walkers show.
TEST(ManyDimensions, TheNeckOfAHierarchyIsCounted) {
  for (const bool opaque : {false, true}) {
    const Result result = ToOnePercent(HierarchyProblem(30, 0.5, 3), opaque);
    EXPECT_TRUE(result.IsRight()) << opaque << result.Text();
  }
}

TEST(ManyDimensions, RareRegionsOfEachShapeAreReached) {
  const double tail = std::erfc(5 / std::sqrt(2)) / 2;
  // The last is a chi-square with 8 degrees of freedom beyond 60.
  for (const Problem& problem :
       {OnReals("prod(norm.pdf(v)) * (max(v) > 5)", 6, 1 - std::pow(1 - tail, 6)),
        OnReals("prod(norm.pdf(v)) * (abs(sum(v)) > 20)", 16, 2 * tail),
        OnReals("prod(norm.pdf(v)) * (sum(v^2) > 60)", 8, std::exp(-30) * (31 + 450 + 4500))}) {
    const Result result = ToOnePercent(problem);
    EXPECT_TRUE(result.IsRight()) << problem.definition.integrand.text << result.Text();
  }
}

Structure StructureOf(const Problem& problem) {
  const Definition& definition = problem.definition;
  const size_t dim = definition.variables.size();
  const Density density(Must(CompileFormula(definition.integrand, definition.variables)),
                        Domain(definition.variables), {});
  const BuildTask task;
  Budget budget(density, task);
  std::vector<uint32_t> ranking(dim);
  std::iota(ranking.begin(), ranking.end(), 0);
  const Frame gaussian =
      Frame::Make(std::vector(dim, 0.5), Matrix::Diagonal(std::vector(dim, 0.1))).value();
  Structure structure =
      Must(FindStructure(gaussian, Chart::Plain(density.domain()), ranking, 64, budget));
  EXPECT_LT(budget.used(), dim * dim / 3);
  return structure;
}

TEST(Structure, AGroupDependsOnTheCommonVariablesAlone) {
  const Structure structure = StructureOf(HierarchyProblem(150, 1, 1));
  EXPECT_EQ(structure.order[0] + structure.order[1], 150 + 151);
  for (size_t k = 2; k < structure.order.size(); ++k)
    EXPECT_THAT(structure.parents[k], ElementsAre(0, 1));
}

TEST(Structure, AStepOfAChainDependsOnOneNeighbour) {
  const Structure structure = StructureOf(OnReals("exp(-sum(diff(v)^2) - v[0]^2)", 100, 1));
  for (size_t k = 1; k < structure.order.size(); ++k) {
    ASSERT_EQ(structure.parents[k].size(), 1);
    const auto [low, high] =
        std::minmax(structure.order[k], structure.order[structure.parents[k][0]]);
    EXPECT_EQ(high - low, 1);
  }
}

}  // namespace
}  // namespace foam::testing
