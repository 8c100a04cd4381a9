// Flat phase space, against RAMBO.
#include <gsl/gsl_rng.h>

#include "core/formula/formula.h"
#include "tests/bench/bench.h"

extern "C" void rambo(gsl_rng* random, int count, double energy, double p[][4]);

namespace foam::testing {

void ParticleRows() {
  constexpr int kEvents = 1'000'000;
  const std::unique_ptr<gsl_rng, void (*)(gsl_rng*)> random(gsl_rng_alloc(gsl_rng_mt19937),
                                                            gsl_rng_free);
  const Definition definition{MomentaOf("p", {"1", {"0", "0", "0", "0"}}), {kFormula, "1"}};
  const Foam foam = Must(
      Foam::Build(definition, Must(CompileFormula(definition.integrand, definition.variables))));
  std::vector<double> ratios, rates;
  for (int run = 0; run < 5; ++run) {
    double p[4][4];
    const double seconds = Seconds([&] {
      for (int i = 0; i < kEvents; ++i) rambo(random.get(), 4, 1, p);
    });
    ratios.push_back(rates.emplace_back(EventRate(foam)) * seconds / kEvents);
  }
  Row("Flat four-body events, against RAMBO in C at -O2", "3",
      fmt::format("{:.2f} ({:.1f} M events/s)", Median(ratios), Median(rates) / 1e6));
}

}  // namespace foam::testing
