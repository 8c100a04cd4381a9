#include <gtest/gtest.h>

#include <cmath>
#include <numeric>
#include <random>

#include "core/cells/alias_table.h"
#include "core/stats/heavy_tail.h"
#include "core/stats/tally.h"
#include "tests/support/targets.h"

namespace foam {
namespace {

TEST(WeightTally, KeepsATinyVarianceOnALargeMean) {
  std::vector<double> weights(3000);
  for (size_t i = 0; i < weights.size(); ++i) weights[i] = 1e9 + static_cast<double>(i % 3);
  WeightTally merged = WeightTally::Of(std::span(weights).first(1001), 1e9);
  merged.Merge({});
  merged.Merge(WeightTally::Of(std::span(weights).subspan(1001), 1e9));
  EXPECT_DOUBLE_EQ(merged.mean, 1e9 + 1);
  EXPECT_NEAR(merged.Sigma(), std::sqrt(2.0 / 3), 1e-9);
  EXPECT_EQ(merged.excess, 3000);
  EXPECT_EQ(merged.min, 1e9);
  EXPECT_EQ(merged.max, 1e9 + 2);
  EXPECT_EQ(WeightTally::Of(std::vector(77, 0.1), 1).Sigma(), 0);
}

TEST(WeightTally, CountsPastThirtyTwoBits) {
  WeightTally tally = WeightTally::Of(std::vector{0.0, 2.0}, 1);
  for (int i = 0; i < 39; ++i) tally.Merge(WeightTally(tally));
  EXPECT_EQ(tally.count, uint64_t{1} << 40);
  EXPECT_DOUBLE_EQ(tally.ErrorOfMean(), 0x1p-20);
}

// Weights u^-tail_index of uniform numbers u have the mean 1 / (1 - tail_index).
Tally PowerLaw(double tail_index, uint64_t seed) {
  std::mt19937_64 random(seed);
  std::vector<double> weights(50000);
  for (double& w : weights)
    w = std::pow(static_cast<double>((random() >> 11) + 1) * 0x1p-53, -tail_index);
  Tally tally;
  tally.AddTrials(weights, 1);
  return tally;
}

TEST(HeavyTail, CoversWhatTheScatterOfARunHides) {
  int far_off_by_scatter = 0;
  for (uint64_t seed = 0; seed < 40; ++seed) {
    const Tally tally = PowerLaw(0.9, seed);
    const double miss = std::abs(tally.weights.mean - 10), scatter = tally.weights.ErrorOfMean();
    far_off_by_scatter += miss > 5 * scatter ? 1 : 0;
    EXPECT_LT(miss, 5 * std::hypot(scatter, HeavyTail::Of(tally).Unmet() / 50000)) << seed;
  }
  EXPECT_GT(far_off_by_scatter, 10);
}

TEST(HeavyTail, AddsLittleWhereTheWeightsHaveAVariance) {
  for (uint64_t seed = 0; seed < 40; ++seed) {
    const Tally tally = PowerLaw(0.35, seed);
    EXPECT_LT(HeavyTail::Of(tally).Unmet() / 50000, tally.weights.ErrorOfMean() / 2) << seed;
  }
  EXPECT_EQ(HeavyTail::Of({}).Unmet(), 0);
}

TEST(Tally, MaxWeightMeetsItsDefinitionAtAnyScale) {
  for (const double scale : {1e-30, 1.0, 1e30}) {
    std::mt19937 random(1);
    std::vector<double> weights(200000);
    for (double& w : weights) w = scale * std::lognormal_distribution(0.0, 1.0)(random);
    weights[5] = 0;
    Tally tally;
    for (size_t i = 0; i < weights.size(); i += 1000) {
      Tally part;
      part.AddTrials(std::span(weights).subspan(i, 1000), 1);
      tally.Merge(part);
    }
    const auto& counts = tally.histogram.counts();
    EXPECT_EQ(std::accumulate(counts.begin(), counts.end(), size_t{0}), weights.size());
    for (const double epsilon : {0.0005, 0.01, 0.5}) {
      const double ceiling = tally.MaxWeight(epsilon);
      double excess = 0;
      for (const double w : weights) excess += std::max(w - ceiling, 0.0);
      EXPECT_NEAR(excess / tally.weights.absolute_sum, epsilon, 0.005 * epsilon);
    }
    EXPECT_EQ(tally.MaxWeight(0), tally.weights.max);
  }
}

TEST(WeightHistogram, CountsACrowdAsItCountsOneByOne) {
  std::mt19937 random(2);
  for (const double spread : {0.0, 0.003, 0.05, 0.5}) {
    std::vector<double> weights(1500);
    for (double& w : weights) w = 0.99 + spread * std::normal_distribution()(random);
    weights[77] = spread == 0 ? 0.99 : 0;
    weights[511] *= -1;
    WeightHistogram singly;
    for (const double& w : weights) singly.Add({&w, 1}, 0, 8);
    testing::ForEachTarget([&](bool /*has_fma*/) {
      WeightHistogram together;
      together.Add(weights, 0, 8);
      EXPECT_EQ(together.counts(), singly.counts()) << spread;
    });
  }
}

TEST(AliasTable, PicksManyAsItPicksOne) {
  std::mt19937 random(3);
  std::vector<double> weights(1000), u(2003);
  for (double& w : weights) w = std::exponential_distribution()(random);
  for (double& each : u) each = std::uniform_real_distribution()(random);
  u[0] = 1 - 0x1p-53;
  const AliasTable table(weights);
  testing::ForEachTarget([&](bool /*has_fma*/) {
    std::vector<uint32_t> picks(u.size());
    table.PickAll(u.data(), u.size(), picks.data());
    for (size_t i = 0; i < u.size(); ++i) ASSERT_EQ(picks[i], table.Pick(u[i]));
  });
}

TEST(AliasTable, PicksInProportionAndNeverAZero) {
  const std::vector<double> weights = {0, 3, 1e-9, 0.5, 0, 6.5};
  const AliasTable table(weights);
  std::vector<double> shares(weights.size());
  constexpr int kSteps = 600000;
  for (int i = 0; i < kSteps; ++i) shares[table.Pick((i + 0.5) / kSteps)] += 1.0 / kSteps;
  for (size_t i = 0; i < weights.size(); ++i) {
    EXPECT_NEAR(shares[i], weights[i] / 10, 1e-5);
    EXPECT_NEAR(table.Probabilities()[i], weights[i] / (10 + 1e-9), 1e-15);
  }
  EXPECT_EQ(shares[0] + shares[4], 0);
  EXPECT_GT(weights[table.Pick(1 - 0x1p-53)], 0);
}

}  // namespace
}  // namespace foam
