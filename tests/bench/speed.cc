// The published problems on one thread: the time to build, to sample, and to integrate beside
// VEGAS.
#include <gsl/gsl_monte_vegas.h>

#include "core/foam/make.h"
#include "core/formula/formula.h"
#include "core/generate/generate.h"
#include "core/integrate/at_once.h"
#include "core/simd/arrays.h"
#include "tests/bench/bench.h"
#include "tests/support/problems.h"

namespace foam::testing {
namespace {

constexpr double kGoal = 1e-3;
constexpr size_t kMostCalls = 6'000'000;

struct Effort {
  double calls = 0, seconds = 0;
  bool reached = false;
};

// On the unit cube, and over its true integral.
class Normalised {
 public:
  Normalised(const Problem& problem, std::shared_ptr<const Integrand> formula)
      : density_(DensityOf(problem.definition, std::move(formula)).Lenient()),
        log_factor_(density_.Units(0).LogTimes(1) - problem.log_integral) {}

  double At(const double* x) {
    unit_.Set(0, {x, density_.dim()});
    Evaluate(unit_);
    return values_[0];
  }

  // What a call of At takes beyond a point's share in a batch.
  double SecondsLostInEachCall() {
    Points many(density_.dim(), kTile);
    Philox(1, Purpose::kBuild).Fill(0, many);
    const std::vector<double> x = many.Get(0);
    const double alone = MedianSeconds(
        [&] {
          for (size_t i = 0; i < kTile; ++i) At(x.data());
        },
        99);
    return (alone - MedianSeconds([&] { Evaluate(many); }, 99)) / kTile;
  }

 private:
  void Evaluate(const Points& unit) {
    Must(density_.Evaluate(unit, {}, user_, values_));
    density_.ToLog(values_, unit.size());
    arrays::Exp(values_, unit.size(), log_factor_, values_);
  }

  Density density_;
  double log_factor_;
  Points unit_{density_.dim(), 1}, user_{density_.dim(), kTile};
  double values_[kTile] = {};
};

// GSL's is told the least budget, in steps of 2, that gives the error and a result within five of
// it. It is charged for the formula as if it took batches.
Effort OfVegas(const Problem& problem, const std::shared_ptr<const Integrand>& formula) {
  const size_t dim = problem.definition.variables.size();
  Normalised density(problem, formula);
  struct Counted {
    Normalised& density;
    double calls = 0;
  } counted{density};
  gsl_monte_function function{[](double* x, size_t /*dim*/, void* self) {
                                ++static_cast<Counted*>(self)->calls;
                                return static_cast<Counted*>(self)->density.At(x);
                              },
                              dim, &counted};
  const std::shared_ptr<gsl_rng> rng(gsl_rng_alloc(gsl_rng_mt19937), gsl_rng_free);
  std::vector<double> low(dim, 0), high(dim, 1);
  Effort effort;
  for (size_t calls = kMostCalls / 256; calls <= kMostCalls && !effort.reached; calls *= 2) {
    const std::shared_ptr<gsl_monte_vegas_state> state(gsl_monte_vegas_alloc(dim),
                                                       gsl_monte_vegas_free);
    double result = 0, error = 0;
    counted.calls = 0;
    const double seconds = Seconds([&] {
      for (const size_t each : {calls / 25, calls * 4 / 25}) {
        gsl_monte_vegas_integrate(&function, low.data(), high.data(), dim, each, rng.get(),
                                  state.get(), &result, &error);
      }
    });
    effort = {counted.calls, seconds, error < kGoal && std::abs(result - 1) < 5 * error};
  }
  effort.seconds -= effort.calls * density.SecondsLostInEachCall();
  return effort;
}

Effort OfFoam(const Problem& problem, const std::shared_ptr<const Integrand>& formula) {
  Estimate estimate;
  const double seconds = Seconds([&] {
    estimate = Must(BuildAndIntegrate(problem.definition, formula,
                                      {.rel_error = kGoal, .max_calls = kMostCalls}))
                   .estimate;
  });
  const double miss = std::abs(estimate.integral.log_value - problem.log_integral);
  if (estimate.warnings.empty() &&
      !(miss < 5 * std::hypot(estimate.integral.relative_error, problem.truth_error)))
    throw std::runtime_error(problem.name + " is silently wrong");
  return {static_cast<double>(estimate.calls), seconds, estimate.converged};
}

std::string Cells(const Effort& effort) {
  return effort.reached ? fmt::format("{:.0f} | {:.2f}", effort.calls / 1e3, effort.seconds)
                        : "short | ";
}

}  // namespace

void PublishedSpeed() {
  constexpr uint64_t kTrials = 50'000;
  fmt::print(
      "| Problem | Build, in millions of yardstick calls | Kept | Events, in yardsticks | "
      "Thousands "
      "of calls to 0.1% | Seconds | VEGAS's calls | Seconds "
      "|\n|---|---|---|---|---|---|---|---|\n");
  std::vector<double> yardsticks, builds, rates, by_networks;
  for (Problem& problem : Chosen(LoadProblems("real-problems.json"))) {
    problem.definition.seed = 1;
    const auto formula =
        Must(CompileFormula(problem.definition.integrand, problem.definition.variables));
    const double yardstick = yardsticks.emplace_back(Yardstick());
    const Foam foam = Must(Foam::Build(problem.definition, formula));
    double events = 0;
    const double seconds = MedianSeconds([&] {
      events =
          static_cast<double>(Must(Generate(foam, SeriesOf(foam), {.trials = kTrials})).size());
    });
    rates.push_back(events / seconds / yardstick);
    if (foam.dim() == 10 && foam.sampler().roaming() > 0) by_networks.push_back(rates.back());
    fmt::print("| {} | {:.0f} | {:.2f} | {:.2g} | {} | {} |\n", problem.name,
               builds.emplace_back(foam.cells().report.seconds * yardstick / 1e6), events / kTrials,
               rates.back(), Cells(OfFoam(problem, formula)), Cells(OfVegas(problem, formula)));
  }
  fmt::print("\n| Measure | Target | Measured |\n|---|---|---|\n");
  Row("The yardstick", "",
      fmt::format("{:.0f} M calls/s; {}", Median(yardsticks) / 1e6, arrays::InstructionSet()));
  Row("A default build, in geometric mean", "30", fmt::format("{:.0f}", GeometricMean(builds)));
  Row("Events, in geometric mean", "0.28", fmt::format("{:.3f}", GeometricMean(rates)));
  Row("Those of networks in 10 dimensions", "0.04",
      fmt::format("{:.3f}", GeometricMean(by_networks)));
}

}  // namespace foam::testing
