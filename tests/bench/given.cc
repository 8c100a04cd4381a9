// Events at given values, against plain ones of the same density.
#include "core/generate/given.h"

#include "core/formula/formula.h"
#include "tests/bench/bench.h"

namespace foam::testing {
namespace {

void RowsFor(const std::string& name, const std::string& formula) {
  constexpr size_t kRows = 1 << 16;
  Definition definition{{{"t"}, {"x"}, {"y"}}, {kFormula, formula}};
  const Foam plain = Must(TryBuild(definition));
  definition.given = {"t"};
  const Foam foam = Must(TryBuild(definition));
  Rows rows{Points(1, kRows)};
  Philox(1, Purpose::kBuild, 0).Fill(0, rows.values);
  GivenLoop loop(foam);
  Points point(3, 1);
  std::vector<double> singles, yardsticks, batches;
  double calls = 0;
  for (int round = 0; round < 5; ++round) {
    const uint64_t before = loop.calls();
    const double single = Seconds([&] {
      for (size_t i = 0; i < kRows; ++i) Must(loop.Next({rows.values[0] + i, 1}));
    });
    calls = static_cast<double>(loop.calls() - before);
    const double own = Seconds([&] {
      double value[kLanes];
      for (uint64_t call = before; call < loop.calls(); ++call)
        Must(foam.integrand()->Evaluate(point, value));
    });
    yardsticks.push_back(singles.emplace_back((single - own) / kRows) * Yardstick());
    batches.push_back(kRows / MedianSeconds([&] { Must(Generate(foam, SeriesOf(foam), rows)); }) /
                      EventRate(plain));
  }
  Row(name + ": calls for an event", "under 2", fmt::format("{:.2f}", calls / kRows));
  Row("One at a time, beside the density's own time", "under 1 µs",
      fmt::format("{:.0f} calls of the yardstick ({:.2f} µs)", Median(yardsticks),
                  Median(singles) * 1e6));
  Row("In batches, against plain sampling", "0.33", fmt::format("{:.2f}", Median(batches)));
}

}  // namespace

void GivenRows() {
  RowsFor("A spectrum that hardens", "(1 + t*y^2) / (1 + x / (0.02 + t))^4");
  RowsFor("A narrow peak that moves, and falls by 12 decades",
          "10^(-12*t) * exp(-((x - 0.2 - 0.6*t)^2 + (y - 0.7 + 0.5*t^2)^2) / (0.01 + 0.03*t)^2)");
}

}  // namespace foam::testing
