#include "client/cli/run_summary.h"

#include <fmt/core.h>

#include "client/cli/estimates.h"
#include "client/cli/report.h"
#include "client/cpp/client.h"

namespace foam::cli {

void RunSummary::Add(const v1::EventBatch& batch) {
  constexpr size_t kMostValues = 1 << 22;
  columns.resize(names.size());
  if (batch.count() == 0 || weights.size() * names.size() > kMostValues) return;
  for (size_t k = 0; k < columns.size(); ++k) {
    const auto values = client::Values(batch.columns(static_cast<int>(k)));
    columns[k].insert(columns[k].end(), values.begin(), values.end());
  }
  const auto own = client::Values(batch.weights());
  weights.insert(weights.end(), own.begin(), own.end());
  weights.resize(columns[0].size(), 1);
}

std::vector<std::pair<std::string, Figure>> RunSummary::FiguresOf(size_t column) const {
  const ColumnSummary summary = Summarize(columns[column], weights);
  std::vector<std::pair<std::string, Figure>> figures = {{"mean", summary.mean},
                                                         {"sd", summary.deviation}};
  for (size_t q = 0; q < kSummaryLevels.size(); ++q)
    figures.emplace_back(fmt::format("{:g}%", 100 * kSummaryLevels[q]), summary.quantiles[q]);
  return figures;
}

std::string ToText(const RunSummary& summary) {
  Rows rows = {{""}};
  for (size_t k = 0; k < summary.names.size(); ++k) {
    rows.push_back({Printable(summary.names[k])});
    for (const auto& [title, figure] : summary.FiguresOf(k)) {
      if (k == 0) rows[0].push_back(title);
      rows.back().push_back(WithError(figure.value, figure.error));
    }
  }
  const v1::RunUpdate& run = summary.last;
  const v1::Estimate& estimate = run.estimate();
  return Table(rows) + "\n" +
         Table({{"events",
                 fmt::format("{}, an effective sample of {:.0f}", run.batch().count(), run.ess())},
                {"integral", IntegralText(estimate)},
                {"log integral", fmt::format("{:.10g} +- {:.2g}", estimate.log_integral(),
                                             estimate.relative_error())},
                {"Pareto k", fmt::format("{:.2f}", estimate.pareto_k())},
                {"calls", std::to_string(estimate.calls())}});
}

}  // namespace foam::cli
