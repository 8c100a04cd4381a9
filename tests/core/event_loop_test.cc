// Events one at a time, and the class for programs that were written for TFoam.
#include "core/generate/event_loop.h"

#include <gmock/gmock.h>

#include <cmath>
#include <random>

#include "core/compat/tfoam.h"
#include "core/generate/generate.h"
#include "tests/support/densities.h"
#include "tests/support/must.h"

namespace foam::testing {
namespace {

// A program's own classes, with no base of ours.
struct Twister {
  double Rndm() { return static_cast<double>(engine()) * 0x1p-32; }
  std::mt19937 engine;
};

struct Camel {
  double Density(int /*dim*/, double* x) {
    last_x = x[0];
    const double value = scale * function(x);
    x[0] = -1;
    return value;
  }
  PlainFunction function = Find("camel2").function;
  double scale = 1, last_x = 0;
};

TEST(EventLoop, GivesTheEventsOfTheSeries) {
  Definition definition = Define(Find("annulus2"), Method::kAuto, 1);
  definition.max_calls = 5000;
  const Foam foam = Must(TryBuild(definition));
  for (const Weighting weighting :
       {Weighting::kUnweighted, Weighting::kWeighted, Weighting::kUnit}) {
    const Batch all =
        Must(Generate(foam, SeriesOf(foam), {.trials = 20'000, .weighting = weighting}));
    EventLoop events(foam, weighting);
    for (size_t i = 0; i < all.size(); ++i) {
      Must(events.Next());
      ASSERT_EQ(events[1], all.columns[1][i]) << i;
      ASSERT_EQ(events.weight(), all.weights[i]) << i;
    }
  }
}

// The figures are those of the run "defaults" in data/classic-runs.json.
TEST(TFoam, TheClassicMethodGivesTFoamsNumbers) {
  Twister random{std::mt19937(4357)};
  Camel camel;
  TFoam foam("FoamX");
  foam.SetMethod(Method::kClassic);
  foam.SetkDim(2);
  foam.SetChat(0);
  foam.Initialize(&random, &camel);
  EXPECT_EQ(foam.GetnCalls(), 199800);
  EXPECT_NEAR(foam.GetPrimary(), 1.274168926, 1e-8);
  double x[2], integral = 0, error = 0;
  for (int event = 0; event < 100'000; ++event) {
    foam.MakeEvent();
    foam.GetMCvect(x);
    ASSERT_EQ(camel.last_x, x[0]);
    if (event == 0) {
      EXPECT_NEAR(x[0], 0.6813850759, 1e-9);
    }
  }
  EXPECT_EQ(foam.GetnCalls(), 199800 + 140486);
  foam.GetIntegMC(integral, error);
  EXPECT_NEAR(integral, 0.9998503259, 1e-8);
  EXPECT_NEAR(error, 0.0006493064679, 1e-11);
}

TEST(TFoam, TheAutoMethodGivesRightEventsAndNormalization) {
  const double truth = Find("camel2").integral;
  for (const int rejects : {0, 1}) {
    Twister random{std::mt19937(1)};
    Camel camel;
    TFoam foam;
    foam.SetkDim(2);
    foam.SetnCells(500);
    foam.SetOptRej(rejects);
    foam.SetChat(0);
    foam.SetMaxCalls(30'000);
    foam.SetCallForEvent(true);
    foam.SetRho(&camel);
    foam.SetPseRan(&random);
    foam.Initialize();
    constexpr int kEvents = 100'000;
    double x[2], lower_peak = 0, normalization = 0, error = 0;
    for (int event = 0; event < kEvents; ++event) {
      const double weight = foam.MCgenerate(x);
      lower_peak += x[0] + x[1] < 1 ? weight / kEvents : 0;
      ASSERT_EQ(camel.last_x, x[0]);
    }
    foam.Finalize(normalization, error);
    EXPECT_NEAR(normalization * lower_peak, truth / 2, 5 * 0.5 / std::sqrt(kEvents));
    double mean = 0, most = 0, sigma = 0;
    foam.GetWtParams(5e-4, mean, most, sigma);
    EXPECT_GT(mean / most, 0.8);

    Camel doubled{.scale = 2};
    foam.ResetRho(&doubled);
    for (int event = 0; event < 10'000; ++event) foam.MakeEvent();
    double integral = 0;
    foam.GetIntegMC(integral, error);
    EXPECT_NEAR(integral, 2 * truth, 5 * error);
    foam.CheckAll();
    foam.SetOptRej(1 - rejects);
    EXPECT_EQ(foam.foam().definition().weighted, rejects == 1);
  }
}

TEST(TFoam, SaysWhatIsMissing) {
  const auto says = [](const char* words) {
    return ::testing::ThrowsMessage<std::runtime_error>(::testing::HasSubstr(words));
  };
  TFoam foam;
  Twister random{std::mt19937(1)};
  EXPECT_THAT([&] { foam.MakeEvent(); }, says("Initialize"));
  EXPECT_THAT([&] { foam.Initialize(); }, says("SetkDim"));
  foam.SetkDim(1);
  EXPECT_THAT([&] { foam.Initialize(); }, says("SetPseRan"));
  foam.SetPseRan(&random);
  EXPECT_THAT([&] { foam.Initialize(); }, says("SetRho"));
  foam.SetRhoInt([](int /*dim*/, double* x) { return x[0] - 0.5; });
  EXPECT_THAT([&] { foam.Initialize(); }, says("negative"));
}

}  // namespace
}  // namespace foam::testing
