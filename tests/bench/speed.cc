#include <atomic>

#include "core/generate/generate.h"
#include "tests/bench/bench.h"

namespace foam::testing {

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
