// The mosaic from which a cheap density's events are drawn.
#include <gmock/gmock.h>

#include <cmath>

#include "core/foam/results.h"
#include "core/formula/formula.h"
#include "core/random/philox.h"
#include "core/snapshot/snapshot.h"
#include "tests/support/chi_square.h"
#include "tests/support/densities.h"
#include "tests/support/must.h"

namespace foam::testing {
namespace {

Foam Built(size_t dim, const std::string& formula) {
  return Must(TryBuild({.variables = UnitVariables(dim), .integrand = {kFormula, formula}}));
}

// Each channel's own draws, however seldom it is picked.
Points DrawsOf(const Sampler& sampler, size_t dim, uint64_t tile) {
  Points points(dim, kTile);
  Philox(1, Purpose::kBuild).Fill(tile * kTile, points);
  uint32_t channels[kTile];
  for (size_t i = 0; i < kTile; ++i) channels[i] = (tile * kTile + i) % sampler.channels().size();
  double inverse_envelope[kTile];
  sampler.Place(channels, points, inverse_envelope);
  return points;
}

TEST(Mosaic, CoversTheShapesEvenWhereTheyHoldNextToNothing) {
  for (const Foam& foam : {Built(1, "x^-0.5 + 1e3*exp(-((x - 0.37)/1e-7)^2)"),
                           Built(2, "exp(-x - 3*y) + 1e5*exp(-((x - 0.3)^2 + (y - 0.6)^2)/1e-9)"),
                           Built(2, "1/((x - y)^2 + 0.001)")}) {
    ASSERT_NE(foam.cells().mosaic, nullptr) << foam.definition().integrand.text;
    EXPECT_THAT(Check(foam.cells()), ::testing::IsEmpty());
    EXPECT_NEAR(foam.event_sampler().primary_integral() / foam.sampler().primary_integral(), 1,
                1e-12);
    double least = INFINITY;
    for (uint64_t tile = 0; tile < 200; ++tile) {
      const Points x =
          DrawsOf(tile % 2 == 0 ? foam.sampler() : foam.event_sampler(), foam.dim(), tile / 2);
      const std::vector<double> shapes = foam.sampler().Envelopes(foam.cells().tree, x);
      const std::vector<double> facets = foam.event_sampler().Envelopes(foam.cells().tree, x);
      for (size_t i = 0; i < x.size(); ++i) least = std::min(least, facets[i] / shapes[i]);
    }
    // The shapes were then raised by the mosaic's waste, of at most 1.5%.
    EXPECT_GT(least, 0.98) << foam.definition().integrand.text;
  }
}

// The bins are far finer than the facets, so a wrong form within them would show.
TEST(Mosaic, ItsTrialsFollowItsEnvelope) {
  const Foam foam = Built(1, "exp(-30*x)");
  ASSERT_NE(foam.cells().mosaic, nullptr);
  const Batch trials = Must(Series().Next(foam, 2'000'000, Weighting::kWeighted));
  const auto proposal = [&](const double* x) { return ProposalAt(foam, {x, 1}); };
  Batch unweighed = trials;
  std::ranges::fill(unweighed.weights, 1);
  EXPECT_GT(ChiSquareP(unweighed, {0}, proposal, 2048), kSignificance);
  const double primary = IntegralFrom(foam, 1, 0).value;
  for (size_t i = 0; i < 1000; ++i) {
    const double x = trials.columns[0][i];
    ASSERT_NEAR(trials.weights[i] * primary * proposal(&x) * std::exp(30 * x), 1, 1e-12);
  }
}

TEST(Mosaic, IsSavedAndIsLaidAgainForAnotherDensity) {
  const Foam foam = Built(2, "exp(-3*x*y)");
  ASSERT_NE(foam.cells().mosaic, nullptr);
  const Restored restored = Must(Restore(Save(foam, {}), foam.integrand()));
  EXPECT_EQ(Must(Series().Next(restored.foam, 1000)).columns,
            Must(Series().Next(foam, 1000)).columns);

  const Foam fork = Must(foam.Fork(
      foam.definition(), Must(CompileFormula({kFormula, "7 + x"}, foam.definition().variables))));
  Series series;
  const std::vector<double> weights = Must(series.Next(fork, 100'000)).weights;
  EXPECT_GE(std::ranges::count(weights, 1.0), 99'900);
  const Integral integral = IntegralFrom(fork, series.tally);
  EXPECT_NEAR(integral.value, 7.5, 4 * integral.error);
}

// A fork calibrates on a few thousand trials, which here give only some hundreds of events.
TEST(Mosaic, LeavesFewOverweightEventsInAWastefulFork) {
  const Foam foam = Built(2, "exp(-3*x*y)");
  Definition definition = foam.definition();
  const auto other = Must(CompileFormula({kFormula, "7 + x"}, definition.variables));
  ptrdiff_t overweight = 0;
  for (definition.seed = 0; definition.seed < 20; ++definition.seed) {
    const Batch events = Must(Series().Next(Must(foam.Fork(definition, other)), 20'000));
    overweight += std::ssize(events.weights) - std::ranges::count(events.weights, 1.0);
  }
  EXPECT_LT(overweight, 3e-4 * 20 * 20'000);
}

TEST(Mosaic, WastesNoCallsOfACostlyDensity) {
  const Definition definition{.variables = UnitVariables(1),
                              .integrand = {kFormula, "exp(-sum(cos(x*arange(5000)/5000))/1e3)"},
                              .max_calls = 10'000};
  EXPECT_EQ(Must(TryBuild(definition)).cells().mosaic, nullptr);
}

}  // namespace
}  // namespace foam::testing
