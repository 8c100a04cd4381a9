#include "client/cli/report.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "client/cli/estimates.h"

namespace foam::cli {
namespace {

// A value that a double cannot hold is shown by its logarithm.
template <typename Result>
std::string IntegralText(const Result& r) {
  if (std::isnormal(r.integral()) || !std::isfinite(r.log_integral())) {
    const double digits = std::clamp(2 - std::floor(std::log10(r.relative_error())), 8.0, 16.0);
    return fmt::format("{:.{}g} +- {:.3g}", r.integral(),
                       std::isnan(digits) ? 8 : static_cast<int>(digits), r.error());
  }
  return fmt::format("exp({:.12g} +- {:.3g})", r.log_integral(), r.relative_error());
}

std::string RangesText(const google::protobuf::RepeatedPtrField<v1::Variable>& variables) {
  std::vector<std::string> parts;
  const auto limit = [](const std::string& formula, double number) {
    return formula.empty() ? fmt::format("{}", number) : formula;
  };
  for (const v1::Variable& v : variables) {
    if (const v1::PhaseSpace& space = v.phase_space(); v.has_phase_space()) {
      parts.push_back(fmt::format("{}={}:{}{}", v.name().substr(0, v.name().find('[')),
                                  space.energy(), fmt::join(space.masses(), ","),
                                  space.partons() ? ":partons" : ""));
    }
    if (v.kind() == v1::Variable::MOMENTUM) continue;
    std::string range =
        fmt::format("={}:{}{}", limit(v.low_formula(), v.low()), limit(v.high_formula(), v.high()),
                    v.log() ? ":log" : (v.integer() ? ":int" : ""));
    if (v.kind() == v1::Variable::SIMPLEX) range = "=simplex";
    if (!v.prior().empty()) range = "~" + v.prior();
    parts.push_back(v.name() + range + (v.kind() == v1::Variable::ORDERED ? ":ordered" : ""));
  }
  return fmt::format("{}", fmt::join(parts, " "));
}

std::string TableText(const std::string& name, const v1::Table& table) {
  std::vector<std::string> columns;
  for (const v1::Table::Column& column : table.columns())
    columns.push_back(column.name().empty() ? fmt::format("c{}", columns.size()) : column.name());
  return fmt::format("{}: {} rows of {}", name, table.rows(), fmt::join(columns, ", "));
}

const char* MethodName(const v1::FoamSpec& spec) {
  return spec.method() == v1::CLASSIC ? "classic" : "auto";
}

std::string GeneratorText(const v1::FoamSpec& spec) {
  if (!spec.shared_rng().empty())
    return fmt::format("{}, shared as {}", spec.rng(), spec.shared_rng());
  return fmt::format("{}, seed {}", spec.rng(), spec.seed());
}

void AddSpec(const v1::Foam& foam, Rows& rows) {
  const v1::FoamSpec& spec = foam.spec();
  const auto one_line = [](const std::string& text) {
    return absl::StrReplaceAll(text, {{"\n", "\n    "}});
  };
  if (spec.has_formula()) rows.push_back({"formula", one_line(spec.formula())});
  if (spec.has_log_formula()) rows.push_back({"log formula", one_line(spec.log_formula())});
  if (spec.has_integrand())
    rows.push_back({"integrand", spec.integrand() + ", version " + foam.integrand_version()});
  if (foam.has_workers()) rows.push_back({"workers", std::to_string(foam.workers())});
  for (const auto& [name, value] : std::map(spec.params().begin(), spec.params().end())) {
    rows.push_back({"parameter", fmt::format("{} = {}", name, value)});
  }
  for (const auto& [name, table] : std::map(spec.tables().begin(), spec.tables().end()))
    rows.push_back({"table", TableText(name, table)});
  rows.push_back({"variables", RangesText(spec.variables())});
  if (!spec.given().empty())
    rows.push_back({"given", fmt::format("{}", fmt::join(spec.given(), " "))});
  if (!spec.cut().empty()) rows.push_back({"cut", one_line(spec.cut())});
  if (!foam.outputs().empty())
    rows.push_back({"outputs", fmt::format("{}", fmt::join(foam.outputs(), " "))});
  std::string method = MethodName(spec);
  if (spec.has_classic()) {
    const v1::ClassicSettings& c = spec.classic();
    method += fmt::format(" --cells {} --samples {} --bins {} --events-per-bin {} --drive {}",
                          c.cells(), c.samples(), c.bins(), c.events_per_bin(),
                          c.drive() == v1::ClassicSettings::VARIANCE ? "variance" : "max-weight");
  }
  if (spec.has_max_calls()) method += fmt::format(" --max-calls {}", spec.max_calls());
  for (const std::string& name : spec.no_split()) method += " --no-split " + name;
  for (const v1::Split& split : spec.splits())
    method += fmt::format(" --split {}={}", split.variable(), fmt::join(split.at(), ","));
  for (const v1::Point& hint : spec.hints())
    method += fmt::format(" --hint {}", fmt::join(hint.x(), ","));
  if (spec.is_signed()) method += " --signed";
  if (spec.nan_as_zero()) method += " --nan-as-zero";
  if (spec.stochastic()) method += " --stochastic";
  rows.push_back({"method", method});
  rows.push_back({"generator", GeneratorText(spec)});
  rows.push_back(
      {"weighting", fmt::format("{}, ceiling {}", spec.weighted() ? "weighted" : "unweighted",
                                spec.max_weight())});
}

const char* SearchText(v1::BuildSummary::Search search) {
  if (search == v1::BuildSummary::EXHAUSTIVE)
    return "exhaustive: the formula's bounds rule out a missed peak";
  return search == v1::BuildSummary::BOUNDED
             ? "not exhaustive: the formula's bounds are too loose, or a function has none"
             : "not exhaustive: by points alone";
}

void AddBuild(const v1::BuildSummary& build, Rows& rows) {
  rows.push_back({});
  rows.push_back({"cells", fmt::format("{} ({} leaves)", build.cells(), build.leaves())});
  if (build.chains() > 0) rows.push_back({"chains", std::to_string(build.chains())});
  if (!build.channel_shares().empty())
    rows.push_back(
        {"channels", fmt::format("shares of {:.2g}", fmt::join(build.channel_shares(), ", "))});
  for (const v1::Resonance& r : build.resonances()) {
    rows.push_back({"resonance", fmt::format("particles {}: mass {:.7g}, width {:.3g}",
                                             fmt::join(r.particles(), ","), r.mass(), r.width())});
  }
  rows.push_back({"peak search", SearchText(build.search())});
  rows.push_back({"build calls", fmt::format("{} in {:.3g} s", build.calls(), build.seconds())});
  rows.push_back({"effective events", std::to_string(build.effective_events())});
  if (build.primary_integral() == 0 && build.log_primary_integral() == 0) return;  // It has none.
  if (!std::isnormal(build.primary_integral())) {
    rows.push_back({"primary integral", fmt::format("exp({:.12g})", build.log_primary_integral())});
    return;
  }
  rows.push_back({"primary integral", fmt::format("{:.8g}", build.primary_integral())});
  rows.push_back({"driver integral", fmt::format("{:.8g}", build.driver_integral())});
  rows.push_back({"exploration integral", fmt::format("{:.8g}", build.exploration_integral())});
}

// Joins neighbouring bins into about a dozen rows of similar width.
void AddHistogram(const v1::Results& results, Rows& rows) {
  constexpr int kRows = 12;
  constexpr size_t kWidth = 40;
  const auto& counts = results.histogram_counts();
  if (counts.empty()) return;
  const double top = *results.histogram_edges().rbegin();
  std::vector<std::pair<double, uint64_t>> bins;  // Each with its upper edge.
  double lower = -top;
  for (int i = 0; i < counts.size(); ++i) {
    if (results.histogram_edges(i) - lower >= top / kRows) {
      lower = results.histogram_edges(i);
      bins.emplace_back();
    }
    bins.back() = {results.histogram_edges(i + 1), bins.back().second + counts[i]};
  }
  const uint64_t most = std::ranges::max(bins, {}, &std::pair<double, uint64_t>::second).second;
  rows.push_back({});
  rows.push_back({"|weight| up to", "trials"});
  for (const auto& [edge, count] : bins) {
    const auto bar = static_cast<size_t>(
        std::ceil(kWidth * static_cast<double>(count) / static_cast<double>(most)));
    rows.push_back({fmt::format("  {:.3g}", edge),
                    fmt::format("{:<{}} {}", std::string(bar, '#'), kWidth, count)});
  }
}

void AddResults(const v1::Foam& foam, Rows& rows) {
  const v1::Results& results = foam.results();
  rows.push_back({});
  rows.push_back(
      {"events", fmt::format("{} from {} trials", foam.tally().events(), foam.tally().trials())});
  if (!foam.has_results()) return;
  rows.push_back(
      {"integral",
       IntegralText(results) +
           (results.few_trials() ? " (too few trials to trust; use `foam integrate`)" : "")});
  if (std::isnormal(results.normalization()))
    rows.push_back({"normalization", fmt::format("{:.8g}", results.normalization())});
  rows.push_back(
      {"mean weight", fmt::format("{:.6g}, sigma {:.6g}", results.mean_weight(), results.sigma())});
  rows.push_back(
      {"weights", fmt::format("{:.6g} to {:.6g}", foam.tally().min(), foam.tally().max())});
  rows.push_back({"max weight", fmt::format("{:.4g} for epsilon {}", results.max_weight_eps(),
                                            results.epsilon())});
  rows.push_back({"efficiency", fmt::format("{:.4g}", results.efficiency())});
  rows.push_back({"overweight share", fmt::format("{:.3g}", results.overweight_share())});
  if (results.pareto_k() > 0)
    rows.push_back({"Pareto k", fmt::format("{:.2f}", results.pareto_k())});
  AddHistogram(results, rows);
}

}  // namespace

std::string Table(const Rows& rows) {
  std::vector<size_t> widths;
  for (const auto& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (size_t i = 0; i + 1 < row.size(); ++i) widths[i] = std::max(widths[i], row[i].size());
  }
  std::string text;
  for (const auto& row : rows) {
    std::string line;
    for (size_t i = 0; i < row.size(); ++i) line += fmt::format("{:<{}}", row[i], widths[i] + 2);
    text += std::string(absl::StripTrailingAsciiWhitespace(line)) + '\n';
  }
  return Printable(text);
}

std::string IntegralText(const v1::Estimate& estimate) { return IntegralText<>(estimate); }

std::string TraceText(const v1::BuildSummary& build) {
  if (build.trace().empty()) return "this foam has no trace\n";
  Rows rows = {{"step", "calls", "seconds", "effective share", "log integral", "mass gained"}};
  std::optional<double> before;
  for (const v1::TraceStep& step : build.trace()) {
    auto& row = rows.emplace_back(std::vector{step.name(), std::to_string(step.calls()),
                                              fmt::format("{:.2f}", step.seconds())});
    if (!step.has_log_integral()) continue;
    row.push_back(fmt::format("{:.3g}", step.effective_share()));
    row.push_back(fmt::format("{:.4f}", step.log_integral()));
    if (before)
      row.push_back(fmt::format("{:+.2g}%", 100 * std::expm1(step.log_integral() - *before)));
    before = step.log_integral();
  }
  return Table(rows);
}

std::string Printable(std::string text) {
  std::ranges::replace_if(
      text, [](char c) { return absl::ascii_iscntrl(c) && c != '\n' && c != '\t'; }, ' ');
  return text;
}

std::string ToText(const v1::Foam& foam) {
  Rows rows = {{"name", foam.name()}, {"state", v1::Foam::State_Name(foam.state())}};
  if (!foam.reason().empty()) rows.push_back({"reason", foam.reason()});
  if (foam.has_progress()) {
    rows.push_back({"progress", fmt::format("{:.0f}%, {} calls", 100 * foam.progress().fraction(),
                                            foam.progress().calls())});
  }
  if (!foam.spec().variables().empty()) AddSpec(foam, rows);
  if (foam.has_build()) {
    AddBuild(foam.build(), rows);
    AddResults(foam, rows);
  }
  return Table(rows);
}

std::string ToText(const std::vector<v1::Foam>& foams) {
  if (foams.empty()) return "no foams; `foam create` makes one\n";
  Rows rows = {{"NAME", "STATE", "DIM", "METHOD", "CELLS", "EVENTS", "WARNINGS", "INTEGRAL"}};
  for (const v1::Foam& foam : foams) {
    rows.push_back({foam.name(), v1::Foam::State_Name(foam.state()),
                    std::to_string(foam.spec().variables_size()), MethodName(foam.spec()),
                    std::to_string(foam.build().cells()), std::to_string(foam.tally().events()),
                    std::to_string(foam.warnings_size()),
                    foam.has_results()
                        ? IntegralText(foam.results()) +
                              (foam.results().few_trials() ? " (too few trials)" : "")
                        : "-"});
  }
  return Table(rows);
}

std::string ToText(const v1::Estimate& estimate) {
  // A warning gives better advice.
  const char* const doubt =
      estimate.warnings().empty() ? "; not converged: raise --max-calls" : "; not converged";
  return fmt::format("{}  ({} calls{})\n{}", IntegralText(estimate), estimate.calls(),
                     estimate.converged() ? "" : doubt, ObservedText(estimate));
}

std::string ToText(const v1::CheckFoamResponse& check) {
  if (check.problems().empty()) return "ok: the tree and the sampler's tables are sound\n";
  return Printable(fmt::format("{}\n", fmt::join(check.problems(), "\n")));
}

std::string ToText(const v1::ReloadPluginsResponse& reload) {
  std::string text = reload.loaded().empty() ? "no plugin is new or has changed\n" : "";
  for (const std::string& id : reload.loaded()) text += "loaded " + id + "\n";
  for (const std::string& skipped : reload.skipped()) text += "skipped " + skipped + "\n";
  for (const std::string& name : reload.unavailable())
    text += fmt::format("{0} is UNAVAILABLE; `foam describe {0}` says why\n", name);
  return Printable(text);
}

std::string ToText(const v1::ListIntegrandsResponse& integrands) {
  std::string text;
  for (const v1::Integrand& integrand : integrands.integrands()) {
    text += fmt::format("{} ({}, version {}{})\n  {}\n", integrand.id(), integrand.origin(),
                        integrand.version(), integrand.thread_safe() ? "" : ", one call at a time",
                        integrand.description());
    text += fmt::format("  variables: {}\n", integrand.variables().empty()
                                                 ? "any; give --dim or --var"
                                                 : RangesText(integrand.variables()));
    Rows params;
    for (const v1::Integrand::Param& p : integrand.params()) {
      params.push_back(
          {fmt::format("  --param {}={}", p.name(), p.default_value()), p.type(), p.description()});
    }
    text += Table(params);
  }
  for (const std::string& skipped : integrands.skipped()) text += "skipped " + skipped + "\n";
  return Printable(text);
}

std::string ToText(const std::vector<v1::Rng>& rngs) {
  if (rngs.empty()) return "no shared generators; `foam rng create` makes one\n";
  Rows rows = {{"NAME", "KIND", "SEED", "FOAMS", ""}};
  for (const v1::Rng& rng : rngs) {
    rows.push_back({rng.name(), rng.kind(), std::to_string(rng.seed()), std::to_string(rng.foams()),
                    rng.problem()});
  }
  return Table(rows);
}

std::string Summary(const v1::Foam& foam) {
  const std::string head = fmt::format("{} is {}", foam.name(), v1::Foam::State_Name(foam.state()));
  if (!foam.has_build()) return fmt::format("{} ({})\n", head, GeneratorText(foam.spec()));
  const v1::BuildSummary& build = foam.build();
  std::string tables;
  for (const auto& [name, table] :
       std::map(foam.spec().tables().begin(), foam.spec().tables().end()))
    tables += Printable("table " + TableText(name, table) + "\n");
  return tables + fmt::format("{}: {} cell{} from {} calls in {:.2g} s ({})\n", head, build.cells(),
                              build.cells() == 1 ? "" : "s", build.calls(), build.seconds(),
                              GeneratorText(foam.spec()));
}

std::string CellCsvHeader(const v1::FoamSpec& spec) {
  std::string header = "id,parent,leaf";
  for (const v1::Variable& variable : spec.variables())
    header += fmt::format(",{0}_low,{0}_high", variable.name());
  return header + ",integral,primary,driver,cut_variable,cut_at\n";
}

std::string CellCsv(const v1::Cell& cell) {
  std::string row = fmt::format(
      "{},{},{:d}", cell.id(), cell.has_parent() ? std::to_string(cell.parent()) : "", cell.leaf());
  for (int k = 0; k < std::min(cell.low_size(), cell.high_size()); ++k)
    row += fmt::format(",{},{}", cell.low(k), cell.high(k));
  return row + fmt::format(",{},{},{},{},{}\n", cell.integral(), cell.primary(), cell.driver(),
                           cell.cut_variable(),
                           cell.leaf() ? "" : fmt::format("{}", cell.cut_at()));
}

}  // namespace foam::cli
