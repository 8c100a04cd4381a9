#include "tests/fuzz/targets.h"

#include "core/foam/results.h"
#include "core/formula/formula.h"
#include "core/generate/generate.h"
#include "core/integrate/integrate.h"
#include "core/snapshot/snapshot.h"
#include "core/tables/table_file.h"
#include "core/text/text_file.h"

namespace foam::testing {
namespace {

bool Use(const std::string& file) {
  const auto restored =
      Restore(file, MakeIntegrand([](std::span<const double> /*x*/) { return 1.0; }));
  if (!restored.ok()) return false;
  const auto& [foam, series] = *restored;
  Check(foam.cells());
  Doubts(foam, series.tally.weights, true);
  series.tally.Efficiency();
  TrialsPerBlock(foam, Weighting::kUnweighted, 1000);
  const Block block{.start = series.cursor, .trials = 40, .events = 40};
  const auto batch =
      series.rng ? Generate(foam, *series.rng, block) : Generate(foam, SeriesOf(foam), block);
  if (batch.ok() && batch->size() > 0 && !foam.cells().channels) {
    Tally(series.tally).Merge(batch->tally);
    Points first(foam.dim(), 1);
    for (size_t k = 0; k < foam.dim(); ++k) first[k][0] = batch->columns[k][0];
    foam.Proposals(first);
  }
  if (foam.dim() < 20) Integrate(foam, {.max_calls = 300}).IgnoreError();
  return true;
}

}  // namespace

bool FuzzFormula(const std::string& text) {
  const Table table{{MakeColumn("e", {0, 1, 3}), MakeColumn("n", {4, 2, 1}), {.problem = "text"}}};
  const auto integrand = CompileFormula({.text = text, .tables = {{"d", table}}}, UnitVariables(3));
  if (!integrand.ok()) return false;
  (*integrand)->landmarks();
  (*integrand)->Bounds(std::vector<Interval>{{0, 1}, {-2, INFINITY}, {}});
  (*integrand)->Overflows(Points(3, 1));
  double values[Padded(9)];
  return (*integrand)->Evaluate(Points(3, 9), values).ok();
}

bool FuzzTable(const std::string& bytes) {
  const absl::StatusOr<Table> table = tables::ReadTable(bytes);
  if (!table.ok()) return false;
  for (const Column& column : table->columns) {
    const bool has_values = column.problem.empty() || !column.words.empty();
    const bool sound = column.values->size() == (has_values ? table->rows() : 0);
    if (!sound || !text::IsUtf8(column.name + column.alias + column.problem)) std::abort();
  }
  return true;
}

bool FuzzSnapshot(const std::string& bytes) {
  v1::FoamSnapshot snapshot;
  return Use(bytes) || (snapshot.ParseFromString(bytes) && Use(Pack(snapshot)));
}

}  // namespace foam::testing
