// Integrals to 1% with no foam, in many dimensions.
#include "tests/support/many_dimensions.h"

#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <map>
#include <mutex>

#include "tests/bench/bench.h"

namespace foam::testing {
namespace {

struct Cost {
  double seconds, mebibytes;
};

// In a process of its own, on one thread.
Cost CostOf(const std::function<bool()>& work) {
  const pid_t child = fork();
  if (child == 0) _exit(work() ? 0 : 1);
  int status = 0;
  rusage usage{};
  const double seconds = Seconds([&] { wait4(child, &status, 0, &usage); });
  return {status == 0 ? seconds : NAN, static_cast<double>(usage.ru_maxrss) / 1024};
}

void Scaling() {
  const double idle = CostOf([] { return true; }).mebibytes, yardstick = Yardstick();
  fmt::print("| Groups | Millions of yardstick calls | MiB |\n|---|---|---|\n");
  std::vector<Cost> costs;
  for (const size_t groups : {30, 300}) {
    Cost& cost = costs.emplace_back(CostOf([=] {
      return !Solve(HierarchyProblem(groups, 2, 1),
                    {.integration = {.rel_error = 0.01}, .at_once = true})
                  .IsFlagged();
    }));
    fmt::print("| {} | {:.0f} | {:.0f} |\n", groups, cost.seconds * yardstick / 1e6,
               cost.mebibytes -= idle);
  }
  fmt::print("| Ratio | {:.1f} | {:.1f} |\n\n", costs[1].seconds / costs[0].seconds,
             costs[1].mebibytes / costs[0].mebibytes);
}

// $FOAM_BENCH_FIRST picks the first one's number.
void Shares() {
  const char* given = std::getenv("FOAM_BENCH_FIRST");
  const uint64_t first = given == nullptr ? 0 : std::strtoull(given, nullptr, 10);
  std::mutex mutex;
  std::map<std::string, std::vector<Result>> results;
  Must(Threads(2).ForEach(2 * Seeds(50), [&](size_t i) {
    const Problem problem = ManyDimensionsProblem(first + i / 2);
    const char* const form = i % 2 == 1 ? "Opaque" : "Formula";
    Result result;
    const double seconds = Seconds([&] {
      result = Solve(problem, {.opaque = i % 2 == 1,
                               .integration = {.rel_error = 0.01, .max_calls = 10'000'000},
                               .at_once = true});
    });
    const std::lock_guard lock(mutex);
    fmt::print(stderr, "{}, {}: {}, {} calls, {:.1f} s\n", problem.name, form, result.Text(),
               result.calls, seconds);
    results[form].push_back(result);
    return absl::OkStatus();
  }));
  fmt::print(
      "| Given as | Densities | Right | Flagged | Silently wrong |\n|---|---|---|---|---|\n");
  for (const auto& [form, own] : results) {
    fmt::print("| {} | {} | {} | {} | {} |\n", form, own.size(),
               std::ranges::count_if(own, &Result::IsRight),
               std::ranges::count_if(own, &Result::IsFlagged),
               std::ranges::count_if(own, &Result::IsSilentlyWrong));
  }
}

}  // namespace

void ManyDimensions() {
  Scaling();
  Shares();
}

}  // namespace foam::testing
