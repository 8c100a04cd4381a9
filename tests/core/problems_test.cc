// Default builds of problems that once went wrong, of published ones, and of generated ones.
#include "tests/support/problems.h"

#include <gmock/gmock.h>

#include <atomic>
#include <cmath>
#include <numbers>
#include <random>

#include "core/adapt/check/audit.h"
#include "core/adapt/check/trials.h"
#include "core/formula/formula.h"
#include "tests/support/densities.h"
#include "tests/support/generator.h"
#include "tests/support/must.h"

namespace foam::testing {
namespace {

using ::testing::HasSubstr;
using ::testing::Not;

constexpr IntegrateOptions kBrief = {.rel_error = 1e-4, .max_calls = 500'000};

std::string NameOf(const ::testing::TestParamInfo<Problem>& info) {
  std::string name = info.param.name;
  std::ranges::replace_if(
      name, [](char c) { return c == '-' || c == '.'; }, '_');
  return name;
}

class OnceWrong : public ::testing::TestWithParam<Problem> {};
INSTANTIATE_TEST_SUITE_P(, OnceWrong, ::testing::ValuesIn(LoadProblems("wrong-answers.json")),
                         NameOf);

TEST_P(OnceWrong, IsRightOrWhereAllowedWarns) {
  const Result result = Solve(GetParam(), {.trials = 100'000, .integration = kBrief});
  EXPECT_TRUE(GetParam().may_warn ? !result.IsSilentlyWrong() : result.IsRight()) << result.Text();
  EXPECT_THAT(result.Text(), Not(HasSubstr("diverge")));
}

class Published : public ::testing::TestWithParam<Problem> {};
INSTANTIATE_TEST_SUITE_P(, Published,
                         ::testing::Values(FindProblem("funnel10_neal"), FindProblem("corrgauss20"),
                                           FindProblem("eggbox2"), FindProblem("feynman_wheel3"),
                                           FindProblem("madnis_ring"), FindProblem("ee_qqg4"),
                                           FindProblem("vegasplus_diag8")),
                         NameOf);

// A target is for the median of three seeds, so the third is needed only if the others disagree.
TEST_P(Published, ReachesItsTarget) {
  int met = 0, missed = 0;
  for (uint64_t seed = 1; std::max(met, missed) < 2; ++seed) {
    const Result result =
        Solve(GetParam(), {.seed = seed, .trials = 500'000, .integration = kBrief});
    EXPECT_TRUE(result.IsRight()) << result.Text();
    ++(result.efficiency >= GetParam().target_efficiency ? met : missed);
  }
  EXPECT_GT(met, missed);
}

class Generated : public ::testing::TestWithParam<int> {};
INSTANTIATE_TEST_SUITE_P(, Generated, ::testing::Range(1, 17));

TEST_P(Generated, IsNotSilentlyWrong) {
  const Problem problem = GeneratedProblem(GetParam());
  const Result result = Solve(problem, {.opaque = GetParam() % 2 == 0, .integration = kBrief});
  EXPECT_FALSE(result.IsSilentlyWrong()) << result.Text() << "\n" << problem.Command(1);
}

// Each was once wrong or refused: a neck, a light mode, a hill among others, or a ridge's end.
TEST(OnceMissed, AreMostlyRight) {
  std::vector<Problem> problems = {FindProblem("schools_centred"), FindProblem("rosenbrock10")};
  for (const uint64_t number : {1047, 1049, 70093, 70177, 71499, 96092, 200512, 205833, 211198,
                                300120, 400099, 400086, 500223})
    problems.push_back(GeneratedProblem(number));
  size_t right = 0;
  for (const Problem& problem : problems) {
    const Result result = Solve(problem, {.opaque = true, .integration = kBrief});
    EXPECT_FALSE(result.IsSilentlyWrong()) << problem.name << result.Text();
    right += result.IsRight() ? 1 : 0;
  }
  EXPECT_GE(right, 10);
}

// Each has Gaussians that no call meets, since they underflow long before they reach the others.
// A search that meets only one has no sign of the others, so this is a rate.
TEST(Verdict, WarnsOfSeparatePeaksAmongWhichOthersCouldHide) {
  int warned = 0;
  for (const uint64_t number : {600202, 514435}) {
    const Problem problem = GeneratedProblem(number);
    for (uint64_t seed = 1; seed <= 4; ++seed) {
      const Result opaque = Solve(problem, {.seed = seed, .opaque = true, .integration = kBrief});
      warned += opaque.warnings.find("barely-found") != std::string::npos ? 1 : 0;
    }
    const Result formula = Solve(problem, {.integration = kBrief});
    EXPECT_TRUE(formula.IsRight()) << formula.Text();
  }
  EXPECT_GE(warned, 6);
}

TEST(Verdict, TrustsTheSearchAmongGaussiansThatDoNotUnderflow) {
  for (const Problem& problem : {FindProblem("mixture-10d-4"), GeneratedProblem(800086)}) {
    const Result result = Solve(problem, {.opaque = true, .integration = kBrief});
    EXPECT_TRUE(result.IsRight()) << result.Text();
  }
}

TEST(Verdict, WarnsOfMassThatNoClimbReached) {
  const Result result = Solve(GeneratedProblem(59), {.opaque = true, .integration = kBrief});
  EXPECT_FALSE(result.IsSilentlyWrong()) << result.Text();
}

Problem Own(const std::string& formula, std::vector<Variable> variables, double integral = 1) {
  return {.definition = {.variables = std::move(variables), .integrand = {kFormula, formula}},
          .log_integral = std::log(integral)};
}

const Variable kLine{"x", -INFINITY, INFINITY};

// Shapes go on rising beyond a cut. The ball has tips, which must not be taken for walls.
TEST(Walls, AreCutOffWhereMostDrawsFallBeyond) {
  const double poles = std::pow(std::log(100), 3);
  for (const Problem& problem :
       {Own("(x0>0.01)*(x1>0.01)*(x2>0.01)*(x3+x4)^2/(x0*x1*x2)", UnitVariables(5), poles * 7 / 6),
        Own("x0^2+x1^2+x2^2 < 0.25", UnitVariables(3), std::numbers::pi / 48)}) {
    const Result result = Solve(problem, {.trials = 500'000, .integration = kBrief});
    EXPECT_TRUE(result.IsRight()) << result.Text();
    EXPECT_GT(result.efficiency, 0.9) << problem.Command(1);
  }
}

TEST(Verdict, CallsDivergentOnlyWhatIs) {
  const Problem plane = Own("exp(-(x-y)^2)", {kLine, {"y", -INFINITY, INFINITY}});
  EXPECT_THAT(Solve(plane, {.integration = kBrief}).Text(), HasSubstr("divergent"));
  const Problem beta =
      Own("(x*(1-x))^-0.9", {{"x", 0, 1}}, std::pow(std::tgamma(0.1), 2) / std::tgamma(0.2));
  const Result result = Solve(beta, {.integration = kBrief});
  EXPECT_THAT(result.Text(), ::testing::AllOf(HasSubstr("singular"), Not(HasSubstr("diverge"))));
  EXPECT_LT(std::abs(result.pull), 3);
}

TEST(Verdict, CallsAPoleDivergentAtEitherEndAndBlamesNothingElse) {
  for (const char* formula : {"1/x", "1/sin(x)", "1/(1-x)", "x^-1.02"}) {
    Definition definition = Own(formula, {{"x", 0, 1}}).definition;
    definition.max_calls = 200'000;
    for (definition.seed = 1; definition.seed <= 3; ++definition.seed) {
      Warnings warnings = Must(TryBuild(definition)).cells().report.warnings;
      std::erase_if(warnings, [](const Warning& w) {
        return w.code == "dominant-weights" || w.code == "short-search";
      });
      EXPECT_THAT(warnings, ::testing::ElementsAre(::testing::Field(&Warning::code, "divergent")))
          << formula << ", seed " << definition.seed;
    }
  }
}

TEST(Verdict, WarnsOfAWeakPoleOnABackground) {
  for (const Problem& problem :
       {Own("1 + 1e-5/x", {{"x", 0, 1}}), Own("1 + 1e-6*x^-0.999", {{"x", 0, 1}})}) {
    for (uint64_t seed = 1; seed <= 6; ++seed) {
      EXPECT_THAT(
          Solve(problem, {.seed = seed, .opaque = seed % 2 == 0, .integration = kBrief}).Text(),
          HasSubstr("divergent"))
          << problem.Command(seed);
    }
  }
}

TEST(Verdict, SpendsNoCallsOnAnErrorThatCannotFall) {
  const Foam foam = Must(TryBuild(Own("x^-0.9", {{"x", 0, 1}}).definition));
  const Estimate estimate = Must(Integrate(foam, {.rel_error = 1e-6}));
  EXPECT_FALSE(estimate.converged);
  EXPECT_LT(estimate.calls, 1'000'000);
  EXPECT_NEAR(estimate.integral.value, 10, 3 * estimate.integral.error);
}

TEST(Verdict, AllowsForANeckThatGoesOnBeyondItsFrame) {
  const Result result =
      Solve(FindProblem("schools_centred"),
            {.seed = 2, .control = Threads(2), .integration = {.max_calls = 2'000'000}});
  EXPECT_TRUE(result.IsRight()) << result.Text();
}

TEST(Verdict, OwnsUpToTailsThatOutlastTheDigits) {
  for (Problem problem : {Own("(1-x)^-1.15", {{"x", -INFINITY, 0}}, 1 / 0.15),
                          Own("(3+abs(x))^-1.2", {kLine}, 10 * std::pow(3, -0.2)),
                          Own("2*y*x^-1.05", {{"x", 1, INFINITY}, {"y", 0, 1}}, 20)}) {
    problem.definition.max_calls = 200'000;
    const Result result = Solve(problem, {.integration = kBrief});
    EXPECT_FALSE(result.IsSilentlyWrong()) << problem.Command(1) << result.Text();
    EXPECT_THAT(result.Text(), Not(HasSubstr("diverge")));
  }
}

// The cells of a ridge, for a density in which it runs on where it had ended.
TEST(Verdict, WarnsOfMassThatTheCellsDoNotCover) {
  Problem ridge = Own("exp(-((y - x^2)/0.001)^2 - (x/0.2)^8)", {{"x", 0, 1}, {"y", -1, 2}});
  ridge.definition.max_calls = 250'000;
  const Foam foam = Must(TryBuild(ridge.definition));
  EXPECT_TRUE(foam.cells().report.warnings.empty());
  const auto longer = Must(CompileFormula({kFormula, "exp(-((y - x^2)/0.001)^2 - (x/0.4)^8)"},
                                          ridge.definition.variables));
  const Warnings warnings =
      Must(foam.Fork(ridge.definition, Opaque(longer))).cells().report.warnings;
  EXPECT_THAT(warnings,
              ::testing::Contains(::testing::Field(&Warning::code, HasSubstr("missed-"))));
}

// The cells are those of a ridge that ends at x = 2.7.
TEST(Audit, WeighsTheLostEndOfAThinCurvedRidge) {
  const std::string ridge = "exp(-x^2/2 - ((y - x^2)/0.05)^2/2 - ((z - sin(x))/0.1)^2/2)";
  const Problem cut = Own(ridge + " * (x < 2.7)", {{"x", -8, 8}, {"y", -1, 70}, {"z", -2, 2}});
  const Foam foam = Must(TryBuild(cut.definition));
  const Density whole(Opaque(Must(CompileFormula({kFormula, ridge}, cut.definition.variables))),
                      foam.density().domain(), {});
  std::mt19937_64 random(1);
  std::normal_distribution<> normal;
  // Chains may reach past the cut, so the truth is what exact draws find above the envelope.
  Points x(3, 1'000'000);
  for (size_t i = 0; i < x.size(); ++i) {
    const double t = normal(random);
    x.Set(i, std::vector{(t + 8) / 16, (t * t + 0.05 * normal(random) + 1) / 71,
                         (std::sin(t) + 0.1 * normal(random) + 2) / 4});
  }
  const BuildTask task{.seed = 1};
  Budget budget(whole, task);
  Pool pool;
  const Findings findings = Must(Audit(foam.cells(), pool, 16'000, budget));
  const std::vector<double> above =
      LogsAbove(foam.cells(), findings.log_level, Must(budget.Evaluate(Call::kLenient, x)));
  const auto lost = std::ranges::count_if(above, [](double log) { return log > std::log(10); });
  ASSERT_GT(lost, 1000);
  EXPECT_NEAR(findings.missed.share * 1e6 / static_cast<double>(lost), 1, 0.1);
}

TEST(Verdict, WarnsOfMorePeaksThanItCanFind) {
  Problem wells = FindProblem("double-well-10d");
  wells.definition.max_calls = 60'000;
  const Result result = Solve(wells, {.integration = kBrief});
  EXPECT_FALSE(result.IsSilentlyWrong()) << result.Text();
}

// Thin sheets and a thread on a broad background. The terms that hold them are normalised.
TEST(ThinRidges, AFormulasBoundsFindAndWeighThem) {
  for (Problem problem :
       {Own("1 + 0.02*norm.pdf(x - y, 0.2, 1e-7)", UnitVariables(2), 1.016),
        Own("1 + 1e4*(abs(x + y + z - 1.5) < 1e-5)", UnitVariables(3), 1.15),
        Own("1 + norm.pdf(y - x/2, 0.2, 1e-6)*norm.pdf(z + x/3, 0.7, 1e-6)", UnitVariables(4), 2),
        Own("1 + norm.pdf(x0 + x1 - x2 - x3 + x4, 0.5, 1e-7)", UnitVariables(5), 307. / 192)}) {
    problem.definition.max_calls = 100'000;
    const Result result = Solve(problem, {.integration = kBrief});
    EXPECT_FALSE(result.IsSilentlyWrong()) << problem.Command(1) << result.Text();
  }
}

// The hint stands for a scout that happens to fall on it.
TEST(ThinRidges, OnePlaceOnAFunctionsSheetLeadsToTheRest) {
  Problem sheet = Own("1 + norm.pdf(x0 + x1 - x2 - x3, 0, 1e-7)", UnitVariables(4), 5. / 3);
  sheet.definition.hints = {{0.3, 0.6, 0.5, 0.4}};
  const Result result = Solve(sheet, {.opaque = true, .integration = kBrief});
  EXPECT_TRUE(result.IsRight()) << result.Text();
}

TEST(Tails, ANaNWhereTheDensityHasLongVanishedIsZero) {
  const auto logistic = MakeIntegrand(
      [](std::span<const double> x) { return std::exp(-x[0]) / std::pow(1 + std::exp(-x[0]), 2); });
  const Estimate estimate =
      Must(Integrate(Must(Foam::Build({.variables = {kLine}}, logistic)), {.rel_error = 1e-6}));
  EXPECT_NEAR(estimate.integral.value, 1, 4 * estimate.integral.error);
  for (const Problem& problem :
       {Own("exp(x+y)/(1+exp(x+y))^2 * Gaus(y,0,1,1)", {kLine, {"y", -INFINITY, INFINITY}}),
        Own("exp(x)/(1+exp(x))^2", {{"x", -900, 900}}),
        Own("(1 + 0*sqrt(300-x))/cosh(x)^2/2", {kLine})}) {
    const Result result = Solve(problem, {.integration = kBrief});
    EXPECT_TRUE(result.IsRight()) << result.Text();
  }
}

TEST(Tails, AnyOtherNaNIsStillAnError) {
  for (const char* formula : {"exp(x)/exp(x)/(1+x^2)", "sqrt(9-x)/cosh(x)^2", "sqrt(1-x^2)"})
    EXPECT_THAT(Solve(Own(formula, {kLine}), {.integration = kBrief}).refusal, HasSubstr("NaN"))
        << formula;
}

TEST(Tails, AFarPeakThatOverflowsIsNotLeftOut) {
  const Result result =
      Solve(Own("Gaus(x,0,1,1) + exp(800 - 1e6*(x - 500)^2)", {kLine}), {.integration = kBrief});
  EXPECT_THAT(result.refusal, HasSubstr("--log-formula")) << result.Text();
}

// Local searches along a thin ridge take the most.
TEST(Batches, ADefaultBuildAsksForTheDensityInFew) {
  class Counted final : public Integrand {
   public:
    explicit Counted(std::shared_ptr<const Integrand> inner) : inner_(std::move(inner)) {}
    absl::Status Evaluate(const Points& points, double* values) const override {
      ++batches;
      return inner_->Evaluate(points, values);
    }
    bool is_log() const override { return inner_->is_log(); }
    std::optional<double> cost() const override { return 1e-12; }  // So that no batch is sliced.

    mutable std::atomic<int> batches = 0;

   private:
    std::shared_ptr<const Integrand> inner_;
  };
  for (const Definition& definition :
       {Define(Find("annulus2"), Method::kAuto, 1), Define(Find("shell3"), Method::kAuto, 1),
        FindProblem("chain-banana-3d").definition}) {
    const auto counted =
        std::make_shared<Counted>(Must(CompileFormula(definition.integrand, definition.variables)));
    Must(Foam::Build(definition, counted));
    EXPECT_LE(counted->batches, definition.integrand.id == kLogFormula ? 3000 : 2000)
        << definition.integrand.text;
    EXPECT_GT(counted->batches, 0);
  }
}

}  // namespace
}  // namespace foam::testing
