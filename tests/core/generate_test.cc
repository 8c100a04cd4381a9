#include "core/generate/generate.h"

#include <gmock/gmock.h>

#include <cmath>
#include <numeric>

#include "core/base/status.h"
#include "core/generate/rejection.h"
#include "core/generate/series.h"
#include "core/integrate/integrate.h"
#include "tests/support/chi_square.h"
#include "tests/support/densities.h"
#include "tests/support/must.h"
#include "tests/support/targets.h"

namespace foam::testing {
namespace {

double GoodnessOfFit(const Foam& foam, const Reference& reference, Series& series,
                     Weighting weighting) {
  std::vector<size_t> axes(reference.dim);
  std::iota(axes.begin(), axes.end(), 0);
  return ChiSquareP(Must(series.Next(foam, 400000, weighting)), axes, reference.function,
                    reference.dim == 2 ? 25 : 10, 12);
}

class ClassicEvents : public ::testing::TestWithParam<const char*> {};
INSTANTIATE_TEST_SUITE_P(, ClassicEvents, ::testing::Values("camel2", "ridge2", "shell3"),
                         [](const auto& i) { return i.param; });

TEST_P(ClassicEvents, FollowTheDensityAndGiveItsIntegral) {
  const Reference& reference = Find(GetParam());
  for (const Drive drive : {Drive::kMaxWeight, Drive::kVariance}) {
    Definition definition = Define(reference, Method::kClassic, 1);
    definition.classic = {.cells = 4000, .samples = 1000, .events_per_bin = 0, .drive = drive};
    definition.max_weight =
        drive == Drive::kVariance ? 8 : 1.5;  // Pearson's test needs weights of 1.
    const Foam foam = Must(TryBuild(definition));
    EXPECT_THAT(Check(foam.cells()), ::testing::IsEmpty());
    Series series;
    EXPECT_GT(GoodnessOfFit(foam, reference, series, Weighting::kUnweighted), kSignificance);
    for (const Integral& integral : {IntegralFrom(foam, Tally{series.tally.weights}),
                                     Must(Integrate(foam, {.max_calls = 500000})).integral}) {
      EXPECT_NEAR(integral.value, reference.integral, 3 * integral.error);
      EXPECT_LT(integral.relative_error, 2e-3);
    }
  }
}

TEST_P(ClassicEvents, ASkewedSamplerFailsTheSameTest) {
  const Reference& reference = Find(GetParam());
  Definition definition = Define(reference, Method::kClassic, 1);
  definition.integrand.text = "(1 + 0.3*x0) * " + reference.formula;
  Series series;
  EXPECT_LT(GoodnessOfFit(Must(TryBuild(definition)), reference, series, Weighting::kUnweighted),
            kSignificance);
}

Foam LowCeiling() {
  Definition definition = Define(Find("camel2"), Method::kClassic, 3);
  definition.max_weight = 0.4;
  return Must(TryBuild(definition));
}

TEST(Generate, EventsDoNotDependOnHowTheSeriesIsCut) {
  const Foam foam = LowCeiling();
  for (const Weighting weighting :
       {Weighting::kWeighted, Weighting::kUnweighted, Weighting::kUnit}) {
    Series whole, pieces;
    const Batch all = Must(whole.Next(foam, 3000, weighting));
    for (size_t done = 0, size = 1; done < all.size();
         done += size, size = std::min(size * 7 % 401, all.size() - done)) {
      const Batch piece = Must(pieces.Next(foam, size, weighting));
      ASSERT_TRUE(std::ranges::equal(
          piece.columns[1], std::vector(&all.columns[1][done], &all.columns[1][done] + size)));
      ASSERT_TRUE(std::ranges::equal(piece.weights,
                                     std::vector(&all.weights[done], &all.weights[done] + size)));
    }
    EXPECT_EQ(pieces.cursor, whole.cursor);
    EXPECT_EQ(pieces.tally.weights.count, whole.tally.weights.count);
    EXPECT_NEAR(pieces.tally.weights.mean, whole.tally.weights.mean, 1e-14);
  }
}

TEST(Generate, OverweightEventsKeepTheirExcessAsWeightOrAsCopies) {
  const Foam foam = LowCeiling();
  const Block block{.trials = 200000};
  const Batch weighted = Must(Generate(foam, SeriesOf(foam), block));
  const Batch repeated =
      Must(Generate(foam, SeriesOf(foam), {.trials = block.trials, .weighting = Weighting::kUnit}));
  const double expected = weighted.tally.weights.absolute_sum / 0.4;
  const double noise = 4 * std::sqrt(0.25 * 200000);
  EXPECT_NEAR(std::accumulate(weighted.weights.begin(), weighted.weights.end(), 0.0), expected,
              noise);
  EXPECT_NEAR(static_cast<double>(repeated.size()), expected, noise);
  EXPECT_THAT(repeated.weights, ::testing::Each(1.0));
  EXPECT_THAT(Doubts(foam, weighted.tally.weights, true),
              ::testing::Contains(::testing::Field(&Warning::code, "overweight")));
}

TEST(Generate, RejectionKeepsTheRightTrialsInOrder) {
  constexpr double kCeiling = 0.75;
  const auto check = [&](size_t n, double lowest, double highest) {
    Points points(3, n);  // A coordinate, and the numbers behind the weight and the rejection.
    Philox(n, Purpose::kBuild).Fill(0, points);
    std::vector<double> weights(Padded(n)), kept, kept_weights;
    const std::vector<double> uniforms(points[2], points[2] + Padded(n));
    for (size_t i = 0; i < n; ++i) {
      const double w = weights[i] = kCeiling * std::lerp(lowest, highest, points[1][i]);
      if (kCeiling * uniforms[i] > std::abs(w)) continue;
      kept.push_back(points[0][i]);
      kept_weights.push_back(std::copysign(std::max(std::abs(w) / kCeiling, 1.0), w));
    }
    const size_t events = Reject(uniforms.data(), kCeiling, points, weights.data());
    weights.resize(events);
    EXPECT_EQ(std::vector(points[0], points[0] + events), kept) << n << " from " << lowest;
    EXPECT_EQ(weights, kept_weights) << n << " from " << lowest;
  };
  ForEachTarget([&](bool /*has_fma*/) {
    for (const size_t n : {1, 63, 64, 65, 256, 5003}) {
      for (const auto& [lowest, highest] :
           {std::pair(1.0, 1.0), {0.98, 1.0}, {0.98, 1.0002}, {0.0, 1.0}, {-2.0, 2.0}, {0.0, 0.0}})
        check(n, lowest, highest);
    }
  });
}

TEST(Generate, EveryVectorWidthGivesTheSameBits) {
  for (const char* name : {"camel2", "shell3", "singular2"}) {
    for (const Method method : {Method::kClassic, Method::kAuto}) {
      Definition definition = Define(Find(name), method, 1);
      definition.max_calls = 100000;
      std::optional<std::tuple<std::vector<double>, std::vector<double>, double, double>> first[2];
      ForEachTarget([&](bool has_fma) {
        const Foam foam = Must(TryBuild(definition));
        const Batch batch = Must(Series().Next(foam, 5001));
        const std::tuple result(batch.columns[0], batch.weights,
                                batch.tally.weights.squared_deviations,
                                Must(Integrate(foam, {.max_calls = 100000})).integral.value);
        auto& expected = first[has_fma ? 1 : 0];
        if (!expected) expected = result;
        EXPECT_TRUE(result == *expected) << name;
      });
    }
  }
}

TEST(Generate, PointsNeverLieOnTheBoundary) {
  // Only a few doubles lie in this range, so many points would round to its ends.
  const Foam foam = Must(TryBuild({.variables = {{"x", 1, 1 + 1e-15}},
                                   .integrand = {kFormula, "1"},
                                   .method = Method::kClassic}));
  const Batch batch = Must(Series().Next(foam, 1000));
  EXPECT_THAT(batch.columns[0],
              ::testing::Each(::testing::AllOf(::testing::Gt(1), ::testing::Lt(1 + 1e-15))));
}

TEST(Generate, AFoamThatAcceptsNothingGivesUp) {
  const Foam foam = Must(TryBuild({.variables = UnitVariables(1),
                                   .integrand = {kFormula, "1"},
                                   .method = Method::kClassic,
                                   .max_weight = 1e30}));
  EXPECT_THAT(MessageOf(Series().Next(foam, 1).status()),
              ::testing::HasSubstr("accepts almost nothing"));
}

TEST(Generate, AProgramCanAddItsOwnGenerator) {
  struct Lehmer final : SequentialRng {
    uint64_t state = 1;
    double Next() override {
      return static_cast<double>(state = state * 48271 % 2147483647) / 2147483647;
    }
    std::vector<uint64_t> Save() const override { return {state}; }
    bool Restore(std::span<const uint64_t> saved) override {
      return saved.size() == 1 && (state = saved[0]) != 0;
    }
  };
  RngKinds kinds;
  kinds.Add("lehmer", [](uint32_t /*seed*/) { return std::make_unique<Lehmer>(); });
  Series series{.rng = Must(kinds.Seed("lehmer", 0))};
  Definition definition = Define(Find("camel2"), Method::kClassic, 0);
  definition.rng = "lehmer";
  const Foam foam = Must(TryBuild(definition, {.rng = series.rng.get()}));
  EXPECT_GT(GoodnessOfFit(foam, Find("camel2"), series, Weighting::kUnweighted), kSignificance);
}

}  // namespace
}  // namespace foam::testing
