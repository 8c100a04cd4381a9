// Efficiency, accuracy and honesty of the auto method, beside its peers.
#include "tests/support/quality.h"

#include <atomic>
#include <cstdlib>

#include "core/snapshot/snapshot.h"
#include "tests/bench/bench.h"

namespace foam::testing {
namespace {

constexpr uint64_t kCalls = 2'000'000;

// The root mean square of `error(seed)`, with the seeds shared among two threads.
template <typename Error>
double RootMeanSquare(size_t seeds, Error error) {
  std::vector<double> errors(seeds);
  Must(Threads(2).ForEach(seeds, [&](size_t i) {
    errors[i] = error(i);
    return absl::OkStatus();
  }));
  double sum = 0;
  for (const double value : errors) sum += value * value;
  return std::sqrt(sum / static_cast<double>(seeds));
}

struct Outcome {
  double efficiency, error, calls, leaves, seconds, megabytes;
};

Outcome Run(const Reference& reference, Method method) {
  const size_t seeds = Seeds(6);
  std::vector<double> efficiency(seeds), calls(seeds), leaves(seeds), seconds(seeds), bytes(seeds);
  const double error = RootMeanSquare(seeds, [&](size_t i) {
    Definition definition = Define(reference, method, i + 1);
    if (method == Method::kClassic) definition.classic.cells = 5000;  // 10^6 calls.
    const absl::StatusOr<Foam> foam = TryBuild(definition);
    if (!foam.ok()) return 1.0;
    efficiency[i] = Efficiency(*foam, reference.integral);
    calls[i] = static_cast<double>(foam->cells().report.calls);
    leaves[i] = static_cast<double>(foam->cells().tree.leaves());
    seconds[i] = foam->cells().report.seconds;
    bytes[i] = static_cast<double>(Save(*foam, {}).size());
    return IntegrateWithRest(*foam, kCalls).integral.value / reference.integral - 1;
  });
  return {Median(efficiency),
          error,
          Median(calls),
          Median(leaves),
          std::ranges::max(seconds),
          std::ranges::max(bytes) / 0x1p20};
}

void PrintQuality(const std::vector<Reference>& densities, bool peers) {
  fmt::print(
      "| Density | Efficiency | Target | Classic | Error | Classic | GSL VEGAS | GSL MISER | Best "
      "peer | Calls | Leaves | Build s | Saved MiB |\n"
      "|---|---|---|---|---|---|---|---|---|---|---|---|---|\n");
  std::vector<double> efficiencies, gains;
  for (const Reference& r : densities) {
    const Outcome ours = Run(r, Method::kAuto);
    const Outcome classic = peers ? Run(r, Method::kClassic) : Outcome{};
    const auto gsl = [&](double (*integrate)(const Reference&, uint64_t, uint64_t)) {
      if (!peers || r.function == nullptr) return std::string("-");
      return fmt::format("{:.1e}", RootMeanSquare(Seeds(6), [&](size_t i) {
                           return integrate(r, kCalls, i + 1) / r.integral - 1;
                         }));
    };
    const auto known = [](double value) { return value > 0 ? fmt::format("{:.2g}", value) : "-"; };
    fmt::print(
        "| {} | {:.3f} | {} | {:.2g} | {:.1e} | {:.1e} | {} | {} | {} | {:.0f} | {:.0f} | {:.2f} | "
        "{:.2f} |\n",
        r.name, ours.efficiency, known(r.target_efficiency), classic.efficiency, ours.error,
        classic.error, gsl(GslVegas), gsl(GslMiser), known(r.best_peer_error), ours.calls,
        ours.leaves, ours.seconds, ours.megabytes);
    efficiencies.push_back(ours.efficiency);
    if (r.best_peer_error > 0) gains.push_back(r.best_peer_error / ours.error);
  }
  fmt::print("\nGeometric mean of the efficiency: {:.3f}.", GeometricMean(efficiencies));
  if (!gains.empty())
    fmt::print(" The error is {:.1f} times smaller than the best peer's.", GeometricMean(gains));
  fmt::print("\n\n");
}

}  // namespace

void Quality() {
  const bool peers = std::getenv("FOAM_BENCH_SEEDS") == nullptr;
  PrintQuality(Chosen(References()), peers);
  PrintQuality(Chosen(OwnDensities()), peers);
}

void Coverage() {
  constexpr double kTolerances[] = {1e-2, 1e-3, 1e-4, 1e-5, 1e-6};
  constexpr size_t kEstimates = 4;  // From each foam, at each tolerance.
  const std::vector<Reference> densities = Chosen(References());
  std::vector<std::vector<double>> pulls(densities.size() * Seeds(10));
  std::atomic<size_t> warned = 0;
  Must(Threads(2).ForEach(pulls.size(), [&](size_t i) {
    const Reference& reference = densities[i % densities.size()];
    const Foam foam = Must(TryBuild(Define(reference, Method::kAuto, 1000 + i)));
    warned += foam.cells().report.warnings.empty() ? 0 : 1;
    for (uint64_t run = 0; run < kEstimates * std::size(kTolerances); ++run) {
      const Integral integral = Must(Integrate(foam, {.rel_error = kTolerances[run / kEstimates],
                                                      .max_calls = kCalls / 2,
                                                      .seed = run}))
                                    .integral;
      pulls[i].push_back(std::abs(integral.value - reference.integral) / integral.error);
    }
    return absl::OkStatus();
  }));
  fmt::print("| Tolerance | Within 2 errors | Worst, in errors | On |\n|---|---|---|---|\n");
  for (size_t t = 0; t < std::size(kTolerances); ++t) {
    double within = 0;
    std::pair<double, size_t> worst;
    for (size_t i = 0; i < pulls.size(); ++i) {
      for (const double pull : std::span(pulls[i]).subspan(t * kEstimates, kEstimates)) {
        within += pull <= 2 ? 100.0 / static_cast<double>(kEstimates * pulls.size()) : 0;
        worst = std::max(worst, {pull, i % densities.size()});
      }
    }
    fmt::print("| {:.0e} | {:.1f}% | {:.1f} | {} |\n", kTolerances[t], within, worst.first,
               densities[worst.second].name);
  }
  fmt::print("\n{} of {} builds have a warning.\n", warned.load(), pulls.size());
}

}  // namespace foam::testing
