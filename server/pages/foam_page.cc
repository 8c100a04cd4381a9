#include <fmt/format.h>

#include "core/base/status.h"
#include "server/catalog/describe.h"
#include "server/pages/html.h"
#include "server/pages/pages.h"
#include "server/pages/plots.h"
#include "server/workers/served_density.h"

namespace foam::server {
namespace {

using html::Card;
using html::Count;
using html::Escape;

absl::StatusOr<size_t> ChooseAxis(const v1::FoamSpec& spec, const std::string& asked,
                                  size_t otherwise) {
  if (asked.empty()) return otherwise;
  for (int k = 0; k < spec.variables_size(); ++k) {
    if (asked == std::to_string(k) || asked == spec.variables(k).name()) return k;
  }
  return Invalid("the foam has no axis '{}'", asked);
}

std::string Notice(const std::string& kind, const std::string& title, const std::string& text) {
  return fmt::format("<p class=\"notice {}\"><b>{}</b> {}</p>\n", kind, Escape(title),
                     Escape(text));
}

std::string Heading(const v1::Foam& foam) {
  const v1::FoamSpec& spec = foam.spec();
  std::string facts;
  for (const v1::Variable& v : spec.variables()) {
    const auto limit = [](const std::string& formula, double number) {
      return formula.empty() ? fmt::format("{:g}", number) : formula;
    };
    if (const v1::PhaseSpace& space = v.phase_space(); v.has_phase_space()) {
      facts += fmt::format("{}: masses {} at the energy {}{} · ",
                           v.name().substr(0, v.name().find('[')), fmt::join(space.masses(), ", "),
                           space.energy(), space.partons() ? ", from partons" : "");
    }
    if (v.kind() == v1::Variable::MOMENTUM) continue;
    if (v.kind() != v1::Variable::PLAIN)
      facts += v.kind() == v1::Variable::ORDERED ? "ordered " : "simplex ";
    if (!v.prior().empty()) {
      facts += fmt::format("{} ~ {} · ", v.name(), v.prior());
      continue;
    }
    facts += fmt::format(
        fmt::runtime(v.integer() ? "{} from {} to {}{} · " : "{} in ({}, {}){} · "), v.name(),
        limit(v.low_formula(), v.low()), limit(v.high_formula(), v.high()), v.log() ? " log" : "");
  }
  for (const auto& [name, table] : std::map(spec.tables().begin(), spec.tables().end()))
    facts += fmt::format("table {} of {} rows · ", name, Count(table.rows()));
  for (const auto& [name, value] : Params(spec.params().begin(), spec.params().end()))
    facts += fmt::format("{} = {} · ", name, value);
  if (!spec.given().empty()) facts += fmt::format("given {} · ", fmt::join(spec.given(), ", "));
  if (!spec.cut().empty()) facts += fmt::format("cut {} · ", spec.cut());
  facts += fmt::format("{} method · {} seed {}", spec.method() == v1::CLASSIC ? "classic" : "auto",
                       spec.rng(), spec.seed());
  std::string text = fmt::format(
      "<div><h1>{} {}</h1><pre id=\"density\">{}</pre><small>{}</small></div>\n",
      Escape(foam.name()), html::StateBadge(foam), Escape(html::DensityText(spec)), Escape(facts));
  if (!foam.reason().empty()) text += Notice("FAILED", "", foam.reason());
  for (const v1::Warning& warning : foam.warnings())
    text += Notice("warning", warning.code(), warning.message());
  if (!foam.has_progress()) return text;
  const v1::BuildProgress& progress = foam.progress();
  return text + Card("Building",
                     fmt::format("{} cells, {} density calls", Count(progress.cells()),
                                 Count(progress.calls())),
                     fmt::format("<progress value=\"{:.3f}\"></progress>", progress.fraction()));
}

std::string Tiles(const v1::Foam& foam, const v1::Results& results) {
  const std::pair<std::string, std::string> tiles[] = {
      !foam.spec().given().empty()
          ? std::pair<std::string, std::string>(
                "Given, here spread evenly",
                Escape(fmt::format("{}", fmt::join(foam.spec().given(), ", "))))
          : std::pair<std::string, std::string>(
                foam.has_results() ? "Integral" : "Integral, from a preview",
                html::IntegralText(results)),
      {"Efficiency", html::Percent(results.efficiency())},
      {"Overweight share", html::Percent(results.overweight_share())},
      {"Events", Count(foam.tally().events())},
      {"Cells", Count(foam.build().cells()) +
                    (foam.build().chains() > 0
                         ? fmt::format(" <small>chains: {}</small>", foam.build().chains())
                         : "")},
      {"Build",
       fmt::format("{} calls, {:.2f} s", Count(foam.build().calls()), foam.build().seconds())}};
  std::string text = "<div class=\"tiles\">";
  for (const auto& [name, value] : tiles)
    text += fmt::format("<div><small>{}</small><b>{}</b></div>", name, value);
  return text + "</div>\n";
}

std::string TraceCard(const v1::BuildSummary& build) {
  if (build.trace().empty()) return "";
  std::string text =
      "<table id=\"trace\"><tr><th>Step<th>Calls<th>Seconds<th>Effective share<th>log Z</tr>";
  for (const v1::TraceStep& step : build.trace()) {
    text += fmt::format("<tr><td>{}<td>{}<td>{:.2f}<td>{}<td>{}</tr>", Escape(step.name()),
                        Count(step.calls()), step.seconds(),
                        step.has_effective_share() ? html::Percent(step.effective_share()) : "",
                        step.has_log_integral() ? fmt::format("{:.4f}", step.log_integral()) : "");
  }
  return Card("Trace", "what the build did", text + "</table>");
}

// Choosing the axis that the other direction has swaps the two.
std::string AxisLinks(const Foam& foam, size_t x, size_t y) {
  std::string text = "<nav>";
  for (const bool across : {true, false}) {
    text += across ? "<p id=\"across\"><small>Across</small>" : "<p id=\"up\"><small>Up</small>";
    for (size_t k = 0; k < foam.variables(); ++k) {
      const std::pair to = across ? std::pair(k, k == y ? x : y) : std::pair(k == x ? y : x, k);
      text += fmt::format("<a href=\"?x={}&amp;y={}\"{}>{}</a>", to.first, to.second,
                          k == (across ? x : y) ? " aria-current=\"true\"" : "",
                          Escape(foam.definition().variables[k].name));
    }
    text += "</p>";
  }
  return text + "</nav>\n";
}

std::string Maps(const Foam& foam, const Preview& preview, size_t x, size_t y) {
  const View across = preview.ViewOf(foam, x);
  // Or its cells lie in other coordinates.
  const bool has_map = !foam.cells().channels && foam.conditional() == nullptr;
  if (foam.variables() == 1 && !has_map) return "";
  if (foam.variables() == 1)
    return Card("Cells", "over the sampling density, on a log scale",
                CellMap(foam, across, std::nullopt, preview.Typical()));
  const View up = preview.ViewOf(foam, y);
  return AxisLinks(foam, x, y) + "<div class=\"maps\">" +
         (!has_map
              ? ""
              : Card("Cells",
                     foam.dim() > 2
                         ? "a slice through one event, over the sampling density on a log scale"
                         : "over the sampling density, on a log scale",
                     CellMap(foam, across, up, preview.Typical()))) +
         Card("Events", Count(preview.weights.size()) + " weighted trials, apart from the cursor",
              HeatMap(foam, preview, across, up)) +
         "</div>\n";
}

absl::StatusOr<std::string> Figures(const Catalog& catalog, const v1::Foam& described, size_t x,
                                    size_t y) {
  FOAM_ASSIGN_OR_RETURN(const FoamInUse use, catalog.Use(described.name(), described.uid()));
  const Foam& foam = *use.foam;
  FOAM_RETURN_IF_ERROR(ExpectWorker(*foam.integrand(), described.name()));
  Control control{.cancelled = &use.activity->stopped()};
  // Workers may be busy or frozen.
  if (foam.density().is_remote())
    control.deadline = std::chrono::steady_clock::now() + std::chrono::seconds(3);
  FOAM_ASSIGN_OR_RETURN(const Preview preview, Preview::Draw(foam, control));
  const v1::Results results =
      described.has_results() ? described.results() : ResultsOf(foam, preview.tally);
  std::string text =
      Tiles(described, results) + Maps(foam, preview, x, y) + "<div class=\"plots\">";
  for (size_t k = 0; k < foam.variables(); ++k) {
    text += Card("Projection on " + foam.definition().variables[k].name, "weight in each bin",
                 Projection(foam, preview, preview.ViewOf(foam, k)));
  }
  return text +
         Card("Weights", "trials in each bin; the dashed line is the ceiling",
              WeightPlot(results, foam.definition().Ceiling())) +
         "</div>";
}

}  // namespace

absl::StatusOr<std::string> FoamPage(const Catalog& catalog, const std::string& name,
                                     const std::string& x, const std::string& y) {
  FOAM_ASSIGN_OR_RETURN(const std::shared_ptr<NamedFoam> named, catalog.Find(name));
  const v1::Foam foam = Describe(*named);
  std::string body = Heading(foam);
  if (foam.state() == v1::Foam::READY) {
    FOAM_ASSIGN_OR_RETURN(const size_t across, ChooseAxis(foam.spec(), x, 0));
    const size_t other = across == 0 ? 1 : 0;
    FOAM_ASSIGN_OR_RETURN(const size_t up, ChooseAxis(foam.spec(), y, other));
    const absl::StatusOr<std::string> figures =
        Figures(catalog, foam, across, up == across ? other : up);
    body += figures.ok() ? *figures : Notice("FAILED", "No plots:", MessageOf(figures.status()));
    body += TraceCard(foam.build());
  }
  return html::Document(name, "../", body, foam.state() == v1::Foam::BUILDING);
}

}  // namespace foam::server
