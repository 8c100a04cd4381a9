// GSL's integrators, with their default settings, on the densities in C.
#include <gsl/gsl_monte_miser.h>
#include <gsl/gsl_monte_plain.h>
#include <gsl/gsl_monte_vegas.h>

#include <memory>

#include "tests/bench/bench.h"

namespace foam::testing {
namespace {

struct Problem {
  Problem(const Reference& reference, uint64_t seed)
      : plain(reference.function), low(reference.dim, 0.0), high(reference.dim, 1.0) {
    gsl_rng_set(rng.get(), seed);
  }

  // Calls one of GSL's integrate functions.
  template <typename Integrate, typename State>
  double Run(Integrate integrate, uint64_t calls, const State& state) {
    gsl_monte_function function{
        [](double* x, size_t /*dim*/, void* f) { return (*static_cast<PlainFunction*>(f))(x); },
        low.size(), &plain};
    double result = 0;
    double error = 0;
    integrate(&function, low.data(), high.data(), low.size(), calls, rng.get(), state.get(),
              &result, &error);
    return result;
  }

  PlainFunction plain;
  std::vector<double> low, high;
  std::unique_ptr<gsl_rng, void (*)(gsl_rng*)> rng{gsl_rng_alloc(gsl_rng_mt19937), gsl_rng_free};
};

}  // namespace

double Yardstick() {
  constexpr size_t kCalls = 5'000'000;
  Problem problem(Find("camel2"), 1);
  const std::shared_ptr<gsl_monte_plain_state> state(gsl_monte_plain_alloc(2),
                                                     gsl_monte_plain_free);
  return kCalls / MedianSeconds([&] { problem.Run(gsl_monte_plain_integrate, kCalls, state); });
}

double GslMiser(const Reference& reference, uint64_t calls, uint64_t seed) {
  const std::shared_ptr<gsl_monte_miser_state> state(gsl_monte_miser_alloc(reference.dim),
                                                     gsl_monte_miser_free);
  return Problem(reference, seed).Run(gsl_monte_miser_integrate, calls, state);
}

// A fifth of the calls adapt the grid and are discarded. Each run makes five iterations.
double GslVegas(const Reference& reference, uint64_t calls, uint64_t seed) {
  Problem problem(reference, seed);
  const std::shared_ptr<gsl_monte_vegas_state> state(gsl_monte_vegas_alloc(reference.dim),
                                                     gsl_monte_vegas_free);
  problem.Run(gsl_monte_vegas_integrate, calls / 25, state);
  return problem.Run(gsl_monte_vegas_integrate, calls * 4 / 25, state);
}

}  // namespace foam::testing
