// The time to an integral that is truly within 1e-4.
#include "core/formula/formula.h"
#include "core/integrate/at_once.h"
#include "tests/bench/bench.h"

namespace foam::testing {
namespace {

constexpr int kSeeds = 4;
constexpr double kGoal = 1e-4;

// The mean seconds of the first budget, in steps of 2, whose root mean square error is within the
// goal. If none is, those of the last, which then flatters VEGAS.
std::pair<double, bool> VegasSeconds(const Reference& reference) {
  constexpr uint64_t kMostCalls = 32'000'000;
  for (uint64_t calls = 16000;; calls *= 2) {
    double squares = 0, seconds = 0;
    int seeds = 0;
    for (; seeds < kSeeds && squares <= kSeeds; ++seeds) {
      seconds += Seconds([&] {
        squares +=
            std::pow((GslVegas(reference, calls, seeds + 1) / reference.integral - 1) / kGoal, 2);
      });
    }
    if (squares <= kSeeds || calls >= kMostCalls) return {seconds / seeds, squares <= kSeeds};
  }
}

}  // namespace

void FirstAnswer() {
  fmt::print("| Density | ms | True error | VEGAS's ms | Ratio |\n|---|---|---|---|---|\n");
  std::vector<double> ratios;
  for (const Reference& reference : Chosen(References())) {
    double seconds = 0, squares = 0;
    for (int seed = 1; seed <= kSeeds; ++seed) {
      const Definition definition = Define(reference, Method::kAuto, seed);
      seconds +=
          Seconds([&] {
            const auto formula = Must(CompileFormula(definition.integrand, definition.variables));
            const AtOnce done = Must(BuildAndIntegrate(definition, formula, {.rel_error = kGoal}));
            squares += std::pow(done.estimate.integral.value / reference.integral - 1, 2);
          }) /
          kSeeds;
    }
    const auto [vegas, reached] = VegasSeconds(reference);
    ratios.push_back(vegas / seconds);
    fmt::print("| {} | {:.0f} | {:.0e} | {}{:.0f} | {:.2f} |\n", reference.name, 1000 * seconds,
               std::sqrt(squares / kSeeds), reached ? "" : "over ", 1000 * vegas, ratios.back());
  }
  fmt::print("\nGeometric mean of the ratio: {:.1f}\n", GeometricMean(ratios));
}

}  // namespace foam::testing
