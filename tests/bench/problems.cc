// Default builds of hard problems: published ones, ones that once went wrong, and generated ones.
#include "tests/support/problems.h"

#include <sys/resource.h>

#include <cstdlib>

#include "tests/bench/bench.h"
#include "tests/support/generator.h"

namespace foam::testing {
namespace {

// Two at a time, each on one thread.
std::vector<Result> SolveAll(size_t count, const std::function<Result(size_t)>& solve) {
  std::vector<Result> results(count);
  Must(Threads(2).ForEach(count, [&](size_t i) {
    results[i] = solve(i);
    return absl::OkStatus();
  }));
  return results;
}

// $FOAM_BENCH_FIRST picks the first one's number, for a fresh set.
void SolveGenerated(const std::optional<Goal>& goal) {
  const char* given = std::getenv("FOAM_BENCH_FIRST");
  const uint64_t first = given == nullptr ? 1000 : std::strtoull(given, nullptr, 10);
  const std::vector<Result> results = SolveAll(2 * Seeds(300), [&](size_t i) {
    const Problem problem = GeneratedProblem(first + i / 2);
    const Result result = Solve(problem, {.opaque = i % 2 == 1, .goal = goal});
    if (!result.IsRight()) {
      fmt::print("{}{}: {}\n    {}\n", result.IsSilentlyWrong() ? "SILENTLY WRONG" : "Not right",
                 i % 2 == 1 ? ", when opaque" : "", result.Text(), problem.Command(1));
    }
    return result;
  });
  std::vector<double> calls;
  for (const Result& result : results) {
    if (result.calls > 0) calls.push_back(static_cast<double>(result.calls));
  }
  fmt::print(
      "\nOf {} builds, {} are right, {} are flagged and {} are silently wrong. They take {:.0f} "
      "calls in geometric mean.\n",
      results.size(), std::ranges::count_if(results, &Result::IsRight),
      std::ranges::count_if(results, &Result::IsFlagged),
      std::ranges::count_if(results, &Result::IsSilentlyWrong), GeometricMean(calls));
}

}  // namespace

void PublishedProblems() {
  fmt::print(
      "| Problem | Efficiency | Kept | Target | VEGAS | Worst, in errors | Warned | Chains "
      "| Build s |\n|---|---|---|---|---|---|---|---|---|\n");
  std::vector<double> ours;
  for (const Problem& problem : Chosen(LoadProblems("real-problems.json"))) {
    std::vector<double> efficiencies, kept;
    double worst = 0, seconds = 0;
    size_t warned = 0, chains = 0;
    for (uint64_t seed = 1; seed <= Seeds(3); ++seed) {
      const Result result = Solve(problem, {.seed = seed,
                                            .trials = 1'000'000,
                                            .control = Threads(2),
                                            .integration = {.max_calls = 1'000'000}});
      efficiencies.push_back(result.efficiency);
      kept.push_back(result.kept);
      worst = std::max({worst, std::abs(result.pull), result.mean_pull});
      seconds = std::max(seconds, result.report.seconds);
      chains = std::max(chains, result.chains);
      warned += result.IsFlagged() ? 1 : 0;
    }
    fmt::print("| {} | {:.3f} | {:.3f} | {} | {} | {:.1f} | {} | {} | {:.1f} |\n", problem.name,
               ours.emplace_back(Median(efficiencies)), Median(kept), problem.target_efficiency,
               problem.vegas_efficiency, worst, warned, chains, seconds);
  }
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  fmt::print("\nGeometric mean of the efficiency: {:.3f}. Peak memory: {} MiB.\n",
             GeometricMean(ours), usage.ru_maxrss / 1024);
}

void OnceWrongProblems() {
  fmt::print("| Problem | Right | With a warning | Silently wrong |\n|---|---|---|---|\n");
  for (const Problem& problem : Chosen(LoadProblems("wrong-answers.json"))) {
    const std::vector<Result> results = SolveAll(
        Seeds(10), [&](size_t i) { return Solve(problem, {.seed = i + 1, .trials = 200'000}); });
    fmt::print("| {} | {} | {} | {} |\n", problem.name,
               std::ranges::count_if(results, &Result::IsRight),
               std::ranges::count_if(results, &Result::IsFlagged),
               std::ranges::count_if(results, &Result::IsSilentlyWrong));
  }
}

void GeneratedProblems() { SolveGenerated(std::nullopt); }

void GeneratedRuns() { SolveGenerated(Goal{.ess = 1e4, .rel_error = 0.01}); }

}  // namespace foam::testing
