#include <gsl/gsl_monte_plain.h>

#include <atomic>

#include "core/generate/generate.h"
#include "tests/bench/bench.h"

namespace foam::testing {

double Yardstick() {
  constexpr size_t kCalls = 5'000'000;
  PlainFunction camel = Find("camel2").function;
  gsl_monte_function function{
      [](double* x, size_t /*dim*/, void* f) { return (*static_cast<PlainFunction*>(f))(x); }, 2,
      &camel};
  const double low[] = {0, 0};
  const double high[] = {1, 1};
  gsl_rng* rng = gsl_rng_alloc(gsl_rng_mt19937);
  gsl_monte_plain_state* state = gsl_monte_plain_alloc(2);
  double result = 0;
  double error = 0;
  const double seconds = MedianSeconds([&] {
    gsl_monte_plain_integrate(&function, low, high, 2, kCalls, rng, state, &result, &error);
  });
  gsl_monte_plain_free(state);
  gsl_rng_free(rng);
  return kCalls / seconds;
}

double EventRate(const Foam& foam, const Control& control) {
  const uint64_t trials = TrialsPerBlock(foam, Weighting::kUnweighted, UINT64_MAX);
  std::atomic<uint64_t> events = 0;
  const double seconds = MedianSeconds([&] {
    events = 0;
    Must(control.ForEach(100, [&](size_t block) {
      events += Must(Generate(foam, SeriesOf(foam), {.start = {block * trials}, .trials = trials}))
                    .size();
      return absl::OkStatus();
    }));
  });
  return static_cast<double>(events) / seconds;
}

void Speed() {
  const double yardstick = Yardstick();
  const double rate = EventRate(Must(TryBuild(Define(Find("camel2"), Method::kClassic, 1))));
  fmt::print("| Measure | Rate | Against the yardstick |\n|---|---|---|\n");
  fmt::print("| Yardstick | {:.1f} M calls/s | 1 |\n", yardstick / 1e6);
  fmt::print("| camel2, classic, unweighted, one thread | {:.1f} M events/s | {:.2f} |\n",
             rate / 1e6, rate / yardstick);
}

}  // namespace foam::testing
