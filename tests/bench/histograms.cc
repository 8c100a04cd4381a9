// A histogram in the integration, against one that is filled from events.
#include "core/generate/generate.h"
#include "core/integrate/integrate.h"
#include "core/observe/expressions.h"
#include "tests/bench/bench.h"

namespace foam::testing {

void HistogramRows() {
  constexpr size_t kBins = 100;
  constexpr uint64_t kCalls = 1'000'000;
  constexpr int kSeeds = 8;
  const Foam foam = Must(TryBuild(Define(Find("camel2"), Method::kAuto, 1)));
  const auto mass = [](double low, double high, double centre) {
    return (std::erf((high - centre) / 0.1) - std::erf((low - centre) / 0.1)) / 2;
  };
  const auto squared_miss = [&](const auto& value_of) {
    double sum = 0;
    for (size_t b = 0; b < kBins; ++b) {
      const double low = static_cast<double>(b) / kBins, high = low + 1.0 / kBins;
      double truth = 0;
      for (const double centre : {1.0 / 3, 2.0 / 3})
        truth += mass(low, high, centre) * mass(0, 1, centre) / 2;
      sum += std::pow(value_of(b) - truth, 2);
    }
    return sum;
  };
  Observables observables;
  IntegrateOptions options{.max_calls = kCalls, .observables = &observables};
  observables.histograms = {
      {"x",
       {{{"x", Must(Expressions(foam, {}).Compile("x0"))}, Must(Binning::Even(kBins, 0, 1))}}}};
  double ours = 0, theirs = 0;
  for (options.seed = 0; options.seed < kSeeds; ++options.seed) {
    const Estimate estimate = Must(Integrate(foam, options));
    ours += squared_miss([&](size_t b) { return estimate.observed.histograms[0][b + 1].value; });
    const Batch batch = Must(Generate(foam, SeriesOf(foam, options.seed), {.trials = kCalls}));
    std::vector<double> sums(kBins);
    const double unit = IntegralFrom(foam, batch.tally).value / static_cast<double>(batch.size());
    for (size_t i = 0; i < batch.size(); ++i)
      sums[static_cast<size_t>(batch.columns[0][i] * kBins)] += batch.weights[i] * unit;
    theirs += squared_miss([&](size_t b) { return sums[b]; });
  }
  // The squared error from events falls as one over their number.
  Row("Calls that events need to match a 100-bin histogram of camel2 from 10⁶ calls", "10",
      fmt::format("{:.0f} times as many", theirs / ours));
  const auto per_call = [&](IntegrateOptions asked) {
    asked.max_calls = 10 * kCalls;
    double calls = 0;
    return MedianSeconds([&] { calls = static_cast<double>(Must(Integrate(foam, asked)).calls); }) /
           calls;
  };
  Row("Its time for each call, against a plain integral", "at most 1.5",
      fmt::format("{:.2f}", per_call(options) / per_call({})));
}

}  // namespace foam::testing
