// Means, histograms and scans, against closed forms.
#include <gmock/gmock.h>

#include <cmath>
#include <numbers>

#include "core/base/status.h"
#include "core/formula/formula.h"
#include "core/generate/generate.h"
#include "core/integrate/scan.h"
#include "tests/support/densities.h"
#include "tests/support/must.h"
#include "tests/support/problems.h"

namespace foam::testing {
namespace {

using std::numbers::pi;

absl::StatusOr<std::shared_ptr<const Integrand>> Make(const Definition& definition) {
  return CompileFormula(definition.integrand, definition.variables);
}

Foam Build(Definition definition) {
  definition.max_calls = 100'000;
  definition.seed = 1;
  return Must(Foam::Build(definition, Must(Make(definition))));
}

double Normal(double z) { return std::erfc(-z / std::numbers::sqrt2) / 2; }

struct Case {
  Definition definition;
  std::string observable;
  Interval range;
  std::function<double(double)> below;  // The share of the integral.
  std::vector<std::pair<std::string, double>> means;
};

std::vector<Case> Cases() {
  const auto poisson_below = [](double n) {
    double sum = 0;
    for (int k = 0; k < n; ++k) sum += std::exp(k * std::log(6) - 6 - std::lgamma(k + 1));
    return sum;
  };
  return {
      {{{{"a", -INFINITY, INFINITY}, {"b", -INFINITY, INFINITY}},
        {kLogFormula, "-5000 - (a - 3)^2/2 - (b - a)^2/2"}},
       "a + b",
       {-1, 13},
       [](double s) { return Normal((s - 6) / std::sqrt(5)); },
       {{"b^2", 11}, {"a > 4", Normal(-1)}}},
      {{{{"x"}, {"y"}}, {kFormula, "x - 0.3"}, {.is_signed = true}},
       "x",
       {0, 1},
       [](double x) { return (x * x / 2 - 0.3 * x) / 0.2; },
       {{"x*y", (1.0 / 3 - 0.15) / 0.4}}},
      {{{{"n", 0, 40, false, true}, {"t", 0, INFINITY}}, {kFormula, "poisson.pmf(n, 6)*exp(-t)"}},
       "n + (t > 1)",
       {-0.5, 19.5},
       [=](double s) { return std::lerp(poisson_below(s), poisson_below(s - 1), std::exp(-1)); },
       {{"n*t", 6}}},
      {{{{"x", -1, 1}, {"y", -1, 1}, {"z", -1, 1}}, {kFormula, "exp(-50*(x^2 + y^2))*(1 + z)"}},
       "hypot(x, y)",
       {0, 0.3},
       [](double r) { return -std::expm1(-50 * r * r); },
       {{"z", 1.0 / 3}, {"cos(10*x)", std::exp(-0.5)}}}};
}

struct Coverage {
  void Add(double off, double error) {
    ++all;
    within_two += std::abs(off) <= 2 * error ? 1 : 0;
    worst = std::max(worst, std::abs(off) / error);
  }
  double all = 0, within_two = 0, worst = 0;
};

TEST(Observe, ErrorsOfBinsAndMeansAreHonest) {
  Coverage means;
  for (const Case& c : Cases()) {
    const Foam foam = Build(c.definition);
    Expressions expressions(foam, Make);
    Observables observables;
    IntegrateOptions options{.observables = &observables};
    for (const auto& [text, truth] : c.means)
      observables.means.push_back({text, Must(expressions.Compile(text))});
    const Binning binning = Must(Binning::Even(20, c.range.low, c.range.high));
    observables.histograms = {{"h", {{{"h", Must(expressions.Compile(c.observable))}, binning}}}};
    Coverage bins;
    for (options.seed = 0; options.seed < 90; ++options.seed) {
      options.max_calls = std::array{600, 20'000, 150'000}[options.seed % 3];
      const Estimate estimate = Must(Integrate(foam, options));
      const std::vector<Bin>& found = estimate.observed.histograms[0];
      double total = found.front().fraction + found.back().fraction;
      for (size_t b = 1; b + 1 < found.size(); ++b) {
        const double off =
            found[b].fraction - (c.below(binning.edges[b]) - c.below(binning.edges[b - 1]));
        if (found[b].count >= Bin::kEnough) bins.Add(off, found[b].fraction_error);
        EXPECT_LT(std::abs(off), 7 * found[b].fraction_error) << c.observable << " " << b;
        total += found[b].fraction;
      }
      EXPECT_NEAR(total, 1, 1e-12);
      for (size_t m = 0; m < c.means.size(); ++m)
        means.Add(estimate.observed.means[m].value - c.means[m].second,
                  estimate.observed.means[m].error);
    }
    EXPECT_GT(bins.all, 900) << c.observable;
    EXPECT_NEAR(bins.within_two / bins.all, 0.95, 0.03) << c.observable;
  }
  EXPECT_NEAR(means.within_two / means.all, 0.95, 0.03);
  EXPECT_LT(means.worst, 5);
}

TEST(Observe, WhatNoPointReachesStillHasAnErrorAndThreadsChangeNothing) {
  const Foam foam = Build({{{"x"}, {"y"}}, {kFormula, "x + y"}});
  Expressions expressions(foam, Make);
  Observables observables;
  IntegrateOptions options{.max_calls = 100'000, .observables = &observables};
  const auto x = Must(expressions.Compile("x")), y = Must(expressions.Compile("y"));
  observables = {{{"rare", Must(expressions.Compile("abs(x - 0.3) < 1e-9"))},
                  {"x", x},
                  {"-x", Must(expressions.Compile("-x"))}},
                 {{"thin", {{{"x", x}, Must(Binning::Between({0.3, 0.3 + 1e-9, 1}))}}},
                  {"xy",
                   {{{"x", x}, Must(Binning::Even(2, 0, 1))},
                    {{"y", y}, Must(Binning::Even(1, 0.25, 1, true))}}}}};
  const Observed seen = Must(Integrate(foam, options)).observed;
  EXPECT_GT(seen.means[0].error, 1e-6);
  EXPECT_NEAR(seen.Covariance(1, 2) / seen.Covariance(1, 1), -1, 1e-3);
  EXPECT_LT(seen.histograms[0][1].count, Bin::kEnough);
  EXPECT_GT(seen.histograms[0][1].error, 1e-6);
  const Bin corner = seen.histograms[1][2 * 3];  // x above 0.5, y below 0.25.
  EXPECT_NEAR(corner.value, 0.125 * 0.875, 5 * corner.error);
  EXPECT_EQ(Must(Integrate(foam, options, Threads(3))).observed.histograms[1][6].value,
            corner.value);
}

// Where replicates agree by chance, and where only points of tiny weight reach a bin.
TEST(Observe, NoBinIsManyErrorsOff) {
  const auto chi2_below = [](double s) {
    return 1 - std::exp(-s / 2) * (1 + s / 2 + s * s / 8 + s * s * s / 48);
  };
  std::vector<Variable> eight;
  eight.reserve(8);
  for (int k = 0; k < 8; ++k) eight.push_back({fmt::format("t[{}]", k), -INFINITY, INFINITY});
  for (const Case& c :
       {Case{{{{"x", -INFINITY, INFINITY}}, {kFormula, "cauchy.pdf(x, 91, 0.01)"}},
             "x",
             {0, 200},
             [](double x) { return std::atan((x - 91) / 0.01) / pi; }},
        Case{{eight, {kLogFormula, "-sum(t^2)/2"}}, "sum(t^2)", {0, 50}, chi2_below}}) {
    const Foam foam = Build(c.definition);
    const Binning binning = Must(Binning::Even(40, c.range.low, c.range.high));
    const Observables observables{
        .histograms = {
            {"h", {{{"h", Must(Expressions(foam, Make).Compile(c.observable))}, binning}}}}};
    Coverage bins;
    for (uint64_t seed = 0; seed < 60; ++seed) {
      const std::vector<Bin> found = Must(Integrate(foam, {.max_calls = 40'000 * (1 + seed % 3),
                                                           .seed = seed,
                                                           .observables = &observables}))
                                         .observed.histograms[0];
      for (size_t b = 1; b + 1 < found.size(); ++b) {
        bins.Add(found[b].fraction - (c.below(binning.edges[b]) - c.below(binning.edges[b - 1])),
                 found[b].fraction_error);
      }
    }
    EXPECT_LT(bins.worst, 6) << c.observable;
  }
}

TEST(Observe, MeansAllowForHeavyTailsAndWarnOfThem) {
  const Foam foam = Build({{{"x"}}, {kFormula, "1"}});
  const auto run = [&](const std::string& text, uint64_t seed) {
    const Observables observables{{{text, Must(Expressions(foam, Make).Compile(text))}}};
    return Must(Integrate(foam, {.max_calls = 100'000, .seed = seed, .observables = &observables}));
  };
  Coverage heavy;
  for (uint64_t seed = 0; seed < 40; ++seed) {
    const Mean mean = run("x^-0.8", seed).observed.means[0];
    heavy.Add(mean.value - 5, mean.error);
    EXPECT_THAT(run("log(x)^2", seed).warnings, ::testing::IsEmpty());
  }
  EXPECT_GE(heavy.within_two / heavy.all, 0.9);
  EXPECT_THAT(run("1/x", 1).warnings,
              ::testing::ElementsAre(::testing::Field(&Warning::code, kHeavyMean)));
  const Mean tiny = run("1e-170*x", 1).observed.means[0];
  EXPECT_NEAR(tiny.value, 0.5e-170, 5 * tiny.error);
}

std::vector<ScanRow> ScanOf(const Foam& foam, const std::vector<Params>& points, bool opaque) {
  const DensityMaker make = [=](const Definition& other) {
    return opaque ? Opaque(Must(Make(other))) : Must(Make(other));
  };
  return Must(Scan(foam, points, make, {.rel_error = 1e-3}));
}

TEST(Scan, DifferencesAreFarMorePreciseThanValues) {
  const Foam foam = Build({UnitVariables(3), {kFormula, "(x + y + z < 1)*exp(a*x)", {{"a", "1"}}}});
  const auto truth = [](double a) { return (std::expm1(a) - a - a * a / 2) / (a * a * a); };
  const std::vector<ScanRow> rows = ScanOf(foam, {{{"a", "1"}}, {{"a", "1.001"}}}, false);
  const ScanRow& row = rows[1];
  EXPECT_FALSE(row.adapted);
  EXPECT_NEAR(row.estimate.integral.value, truth(1.001), 5 * row.estimate.integral.error);
  EXPECT_NEAR(row.difference, truth(1.001) - truth(1), 5 * row.difference_error);
  EXPECT_LT(row.difference_error, row.estimate.integral.error / 30);
}

TEST(Scan, AllowsForAJumpThatMovesPastNoPoint) {
  for (const auto& [text, slope] : {std::pair{"x > a", -1.0}, {"1 + y + (x < a)", 1.0}}) {
    const Foam foam = Build({UnitVariables(2), {kFormula, text, {{"a", "0.3"}}}});
    const ScanRow row = ScanOf(foam, {{{"a", "0.3"}}, {{"a", "0.299999"}}}, true)[1];
    EXPECT_NEAR(row.difference, -1e-6 * slope, 5 * row.difference_error) << text;
  }
}

TEST(Scan, AdaptsWhereThePeakHasMovedAway) {
  for (const Method method : {Method::kAuto, Method::kClassic}) {
    const Foam foam = Build({.variables = UnitVariables(2),
                             .integrand = {kFormula,
                                           "1e-3 + exp(-((x - m)^2 + (y - m)^2)/0.003^2)/0.003^2",
                                           {{"m", "0.2"}}},
                             .method = method});
    const std::vector<ScanRow> rows =
        ScanOf(foam, {{{"m", "0.2001"}}, {{"m", "0.22"}}, {{"m", "0.8"}}}, true);
    for (const ScanRow& row : rows) {
      EXPECT_NEAR(row.estimate.integral.value, pi + 1e-3, 5 * row.estimate.integral.error);
      EXPECT_TRUE(row.estimate.converged);
      EXPECT_EQ(row.adapted, &row != rows.data());
    }
  }
}

TEST(Selection, KeepsTheEventsThatPassHoweverTheSeriesIsCut) {
  const Foam foam = Build({{{"x"}}, {kFormula, "exp(a*x)", {{"a", "1"}}}});
  Expressions expressions(foam, Make);
  const auto reweight = Must(expressions.Compile("reweight(a=3)", "w"));
  const Selection selection{Must(expressions.Compile("w > e")), {reweight}};
  for (const Weighting weighting :
       {Weighting::kWeighted, Weighting::kUnweighted, Weighting::kUnit}) {
    std::vector<double> wanted =
        Must(Generate(foam, SeriesOf(foam), {{}, 3000, UINT64_MAX, weighting})).columns[0];
    std::erase_if(wanted, [](double x) { return x <= 0.5; });
    std::vector<double> got;
    for (Position at; at.trial < 3000;) {
      const Batch batch =
          Must(Generate(foam, SeriesOf(foam), {at, 3000 - at.trial, 77, weighting, &selection}));
      for (size_t i = 0; i < batch.size(); ++i)
        EXPECT_NEAR(batch.columns[1][i], std::exp(2 * batch.columns[0][i]), 1e-13);
      got.insert(got.end(), batch.columns[0].begin(), batch.columns[0].end());
      at = batch.end;
    }
    EXPECT_EQ(got, wanted);
  }
}

}  // namespace
}  // namespace foam::testing
