// Chains: their draws, their densities, and their life as part of a foam.
#include "core/cells/chain.h"

#include <gmock/gmock.h>

#include <boost/math/special_functions/erf.hpp>
#include <cmath>
#include <numbers>
#include <random>

#include "core/formula/formula.h"
#include "core/random/philox.h"
#include "core/simd/arrays.h"
#include "core/simd/normal.h"
#include "core/snapshot/snapshot.h"
#include "tests/support/chi_square.h"
#include "tests/support/densities.h"
#include "tests/support/must.h"
#include "tests/support/problems.h"
#include "tests/support/targets.h"

namespace foam::testing {
namespace {

using ::testing::IsEmpty;

TEST(Exp, IsWithinOneUnitInTheLastPlaceOverItsWholeRange) {
  Points x(1, 100'000);
  Philox(1, Purpose::kBuild).Fill(0, x);
  for (size_t i = 0; i < x.size(); ++i) x[0][i] = (x[0][i] - 0.52) * (i % 3 == 0 ? 2 : 1470);
  ForEachTarget([&](bool /*has_fma*/) {
    std::vector<double> values(x.size());
    arrays::Exp(x[0], x.size(), 0, values.data());
    for (size_t i = 0; i < x.size(); ++i) {
      const long double wanted = std::exp(static_cast<long double>(x[0][i]));
      ASSERT_LE(std::abs(values[i] - wanted), std::max(wanted * 0x1p-52, 0x1p-1074L)) << x[0][i];
    }
  });
}

TEST(Normal, QuantilesMatchBoostFarIntoTheTails) {
  for (int step = 1; step < 2000; ++step) {
    const double p[kLanes] = {step < 1000 ? step / 1000.0 : std::pow(10, -(step - 999) / 5.0)};
    double quantile[kLanes], back[kLanes];
    arrays::NormalQuantile(p, 1, quantile);
    arrays::NormalBelow(quantile, 1, back);
    EXPECT_NEAR(quantile[0], -std::numbers::sqrt2 * boost::math::erfc_inv(2 * p[0]), 1e-13) << p[0];
    EXPECT_NEAR(back[0] / p[0], 1, 1e-11);
  }
}

Domain EveryKindOfRange() {
  return Domain({{"a", -2, 5},
                 {"b", 1, INFINITY},
                 {"c", -INFINITY, 3},
                 {"d", -INFINITY, INFINITY},
                 {"e", 1e-3, 1e3, true}});
}

TEST(Chart, IsInvertibleAndHasTheSlopeThatItClaims) {
  const Domain domain = EveryKindOfRange();
  for (const Link link : {Link::kPlain, Link::kLog, Link::kProbit}) {
    const Chart chart(domain, {link, link, link, Link::kPlain, link});
    for (const double u : {3e-7, 0.01, 0.4, 0.9, 1 - 3e-7}) {
      const double step = 1e-3 * std::min(u, 1 - u);
      Points unit(5, 3);
      for (size_t i = 0; i < 3; ++i)
        unit.Set(i, std::vector(5, u + step * (static_cast<double>(i) - 1)));
      const Chart::Charted charted = chart.FromUnit(unit);
      const Points back = chart.ToUnit(charted.y);
      double log_slope = 0;
      for (size_t k = 0; k < 5; ++k) {
        EXPECT_NEAR(back[k][1], u, 1e-3 * step);
        log_slope += std::log(std::abs(charted.y[k][2] - charted.y[k][0]) / (2 * step));
      }
      EXPECT_NEAR(charted.log_slope[1], log_slope, 1e-4) << u;
    }
  }
}

// Turned, bent and flared, with a network of random weights unless its width is 0.
Chain WildChain(size_t width) {
  const auto chart =
      std::make_shared<Chart>(Domain(UnitVariables(2)), std::vector{Link::kProbit, Link::kPlain});
  const Bend bend{{{1, 1, 0.3}, {3, 3, 0.1}, {0, 0, -0.4}}, {{1, 0, 0.3}}};
  Chain chain{chart, Frame::Make({0.1, 0.5}, {2, 2, {0.6, 0.2, -0.03, 0.08}}, {{}, bend}).value(),
              nullptr, 1.7};
  if (width == 0) return chain;
  Network network{2, width};
  std::mt19937 random(1);
  while (network.weights.size() < network.Size())
    network.weights.push_back(static_cast<float>(random() % 2001) * 1.2e-4F - 0.12F);
  chain.network = std::make_shared<Network>(std::move(network));
  return chain;
}

double PValue(const Chain& drawn, uint32_t form, const Chain& claimed) {
  Points x(2, 200000);
  Philox(1, Purpose::kBuild).Fill(0, x);
  std::vector<double> own;  // Infinite for a draw that is lost beyond the cube's digits.
  DrawFromForms({&drawn, 1}, std::vector(x.size(), form).data(), x,
                [&](size_t /*form*/, std::vector<double>& logs) { own = logs; });
  // A cell-by-cell sum of the claimed density. The outermost cells hold all that lies beyond.
  constexpr size_t kBins = 20, kFine = 24;
  Points grid(2, kBins * kFine * kBins * kFine);
  for (size_t i = 0; i < grid.size(); ++i) {
    const size_t row = i / (kBins * kFine), column = i % (kBins * kFine);
    grid.Set(i, std::vector{(static_cast<double>(row) + 0.5) / (kBins * kFine),
                            (static_cast<double>(column) + 0.5) / (kBins * kFine)});
  }
  const auto bin = [](const Points& points, size_t i) {
    const auto a = static_cast<size_t>(points[0][i] * kBins),
               b = static_cast<size_t>(points[1][i] * kBins);
    return std::min(a, b) == 0 || std::max(a, b) == kBins - 1 ? 0 : a * kBins + b;
  };
  std::vector<double> counts(kBins * kBins), expected(kBins * kBins);
  for (size_t i = 0; i < x.size(); ++i) ++counts[std::isinf(own[i]) ? 0 : bin(x, i)];
  expected[0] = 1;
  VisitForms({&claimed, 1}, grid, [&](size_t visited, std::vector<double>& logs) {
    for (size_t i = 0; i < grid.size() && visited == form; ++i) {
      const double mass =
          bin(grid, i) == 0 ? 0 : std::exp(logs[i]) / static_cast<double>(grid.size());
      expected[bin(grid, i)] += mass;
      expected[0] -= mass;
    }
  });
  return ChiSquareP(counts, expected);
}

TEST(Chain, DrawsHaveTheDensityThatIsClaimed) {
  for (const size_t width : {0, 16, 32}) {
    const Chain chain = WildChain(width);
    for (const uint32_t form : {0, 1})
      EXPECT_GT(PValue(chain, form, chain), kSignificance) << width << " " << form;
    Chain skewed = chain;
    skewed.widening *= 1.05;
    EXPECT_LT(PValue(skewed, 1, chain), kSignificance);
  }
}

Foam ChainedFoam(const BuildOptions& options = {}) {
  Definition definition = Define(Find("simplex5"), Method::kAuto, 1);
  definition.max_calls = 60000;
  Foam foam = Must(TryBuild(definition, options));
  EXPECT_GT(foam.sampler().roaming(), 0);
  return foam;
}

Batch Trials(const Foam& foam, size_t count = 2000) {
  return Must(Series().Next(foam, count, Weighting::kWeighted));
}

TEST(Chained, IsTheSameOnAnyThreadsAndVectorWidth) {
  const Foam foam = ChainedFoam();
  const Batch trials = Trials(foam);
  EXPECT_TRUE(Trials(ChainedFoam({.control = Threads(3)})).weights == trials.weights);
  std::optional<std::vector<double>> with_fma;
  ForEachTarget([&](bool has_fma) {
    // Without it, single precision rounds otherwise.
    const Batch other = Trials(foam);
    size_t close = 0;
    for (size_t i = 0; i < other.size(); ++i)
      close += std::abs(other.columns[4][i] - trials.columns[4][i]) < 1e-4 ? 1 : 0;
    EXPECT_GT(close, 0.99 * static_cast<double>(other.size()));
    if (!has_fma) return;
    const std::vector<double> rebuilt = Trials(ChainedFoam()).weights;
    EXPECT_TRUE(with_fma.value_or(rebuilt) == rebuilt);
    with_fma = rebuilt;
  });
}

TEST(Chained, IsSavedCheckedForkedAndExplainsItsWeights) {
  const Foam foam = ChainedFoam();
  const Reference& simplex = Find("simplex5");
  EXPECT_THAT(Check(foam.cells()), IsEmpty());
  const Batch trials = Trials(foam);
  const Foam restored = Must(Restore(Save(foam, {}), foam.density().integrand())).foam;
  EXPECT_TRUE(Trials(restored).weights == trials.weights);
  EXPECT_TRUE(Trials(foam, 3).columns[2][2] == trials.columns[2][2]);

  const double primary = IntegralFrom(foam, 1, 0).value;
  for (size_t i = 0; i < trials.size(); ++i) {
    std::vector<double> x;
    for (const std::vector<double>& column : trials.columns) x.push_back(column[i]);
    const double f = x[0] + x[1] + x[2] + x[3] + x[4] < 1 ? x[2] : 0;
    ASSERT_NEAR(trials.weights[i] * primary * ProposalAt(foam, x), f, 1e-4 * f);
  }

  Definition definition = foam.definition();
  const auto tripled =
      Must(CompileFormula({kFormula, "3*" + simplex.formula}, definition.variables));
  for (const Foam& fork :
       {Must(foam.Fork(definition, tripled)), Must(foam.Refine(definition, tripled))}) {
    EXPECT_THAT(Check(fork.cells()), IsEmpty());
    EXPECT_GT(fork.sampler().roaming(), 0);
    const Estimate estimate = Must(Integrate(fork, {.max_calls = 200000}));
    EXPECT_NEAR(estimate.integral.value, 3 * simplex.integral, 4 * estimate.integral.error);
  }
}

}  // namespace
}  // namespace foam::testing
