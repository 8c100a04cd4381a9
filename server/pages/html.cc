#include "server/pages/html.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "absl/strings/str_replace.h"

namespace foam::server::html {
namespace {

constexpr char kStyle[] = R"css(
:root { color-scheme: dark; --page: #0d1017; --card: #151a24; --line: #283042; --text: #e6e9f0;
  --dim: #96a0b5; --accent: #fb9b5f; --good: #5fd39a; --warn: #f2c14e; --bad: #ff7b7b }
* { box-sizing: border-box }
body { margin: 0; background: var(--page); color: var(--text); font: 15px/1.5 system-ui, sans-serif }
header, main { max-width: 1200px; margin: auto; padding: 0 24px }
header { display: flex; gap: 16px; align-items: baseline; padding-block: 14px; color: var(--dim) }
header a:first-child { font-size: 20px; font-weight: 700; color: var(--accent) }
header span { flex: 1 }
main { display: grid; gap: 14px; padding-bottom: 32px; grid-template-columns: minmax(0, 1fr) }
a { color: inherit; text-decoration: none } a:hover, td a { color: var(--accent) }
h1 { margin: 0; font-size: 26px; overflow-wrap: anywhere } h2 { margin: 0; font-size: 15px }
p { margin: 0 } small { color: var(--dim); font-size: 13px }
pre, code { font: 13px/1.5 ui-monospace, monospace; color: #c5cde0 }
pre { margin: 6px 0 0; white-space: pre-wrap; overflow-wrap: anywhere; max-height: 12em; overflow: auto }
section, .tiles div { background: var(--card); border: 1px solid var(--line); border-radius: 10px;
  padding: 12px 16px; overflow-x: auto }
.tiles { display: flex; flex-wrap: wrap; gap: 14px } .tiles div { flex: 1 1 auto }
.tiles b { display: block; font-size: 20px; font-weight: 600; white-space: nowrap }
.maps, .plots { display: grid; gap: 14px }
.maps { grid-template-columns: repeat(auto-fill, minmax(min(420px, 100%), 1fr)) }
.plots { grid-template-columns: repeat(auto-fill, minmax(min(320px, 100%), 1fr)) }
.badge { font-size: 12px; font-weight: 600; padding: 2px 9px; border-radius: 20px;
  border: 1px solid; vertical-align: middle; color: var(--dim); white-space: nowrap }
.READY { color: var(--good) } .BUILDING, .warning { color: var(--warn) }
.FAILED, .UNAVAILABLE { color: var(--bad) }
.notice { border-left: 3px solid; padding: 8px 14px; background: var(--card); white-space: pre-wrap }
nav { display: flex; flex-wrap: wrap; gap: 6px 28px } nav p { display: flex; flex-wrap: wrap; gap: 6px }
nav a { padding: 0 10px; border: 1px solid var(--line); border-radius: 6px; font-size: 13px }
nav a[aria-current] { background: var(--accent); color: var(--page); border-color: var(--accent) }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums }
th { color: var(--dim); font-size: 13px; font-weight: 500 } td { border-top: 1px solid var(--line) }
th, td { padding: 8px 10px; text-align: right; white-space: nowrap }
:is(th, td):nth-child(-n+3) { text-align: left }
td code { display: block; max-width: 20em; overflow: hidden; text-overflow: ellipsis }
progress { width: 100%; accent-color: var(--accent) }
svg { display: block; width: 100%; margin-top: 6px } image { image-rendering: pixelated }
text { fill: var(--dim); font-size: 12px } .name { fill: var(--text); font-size: 13px }
.frame { fill: none; stroke: #46516b } .mark { stroke: var(--text); stroke-dasharray: 4 4 }
.cells { fill: none; stroke: #fff; stroke-opacity: .38; stroke-width: .5 }
.bars { fill: #b73779; fill-opacity: .4; stroke: var(--accent); stroke-width: 1.2 }
)css";

}  // namespace

std::string Escape(std::string_view text) {
  return absl::StrReplaceAll(
      {text.data(), text.size()},
      {{"&", "&amp;"}, {"<", "&lt;"}, {">", "&gt;"}, {"\"", "&quot;"}, {"'", "&#39;"}});
}

std::string Document(const std::string& title, const std::string& root,
                     const std::string& body_html, bool refresh) {
  return fmt::format(R"(<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>{0} · foamd</title>{1}
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
<style>{2}</style></head><body>
<header><a href="{3}">foamd</a><span>{4}</span><a href="{3}">Foams</a>
<a href="{3}metrics">Metrics</a></header>
<main>{5}</main></body></html>
)",
                     Escape(title), refresh ? R"(<meta http-equiv="refresh" content="2">)" : "",
                     kStyle, root, FOAM_VERSION, body_html);
}

std::string Card(const std::string& title, const std::string& note, const std::string& body_html) {
  return fmt::format("<section><h2>{}</h2><small>{}</small>{}</section>\n", Escape(title),
                     Escape(note), body_html);
}

std::string StateBadge(const v1::Foam& foam) {
  std::string badge = fmt::format(
      R"(<span class="badge {0}">{0}{1}</span>)", v1::Foam::State_Name(foam.state()),
      foam.has_progress() ? fmt::format(" {:.0f}%", 100 * foam.progress().fraction()) : "");
  if (foam.has_workers()) {
    badge += fmt::format(R"( <span class="badge {}">{} worker{}</span>)",
                         foam.workers() == 0 ? "warning" : "READY", foam.workers(),
                         foam.workers() == 1 ? "" : "s");
  }
  if (foam.warnings().empty()) return badge;
  return badge + fmt::format(R"( <span class="badge warning">{} warning{}</span>)",
                             foam.warnings_size(), foam.warnings_size() > 1 ? "s" : "");
}

std::string DensityText(const v1::FoamSpec& spec) {
  if (spec.has_log_formula()) return "log: " + spec.log_formula();
  return spec.has_formula() ? spec.formula() : spec.integrand();
}

std::string Count(uint64_t count) {
  std::string text = std::to_string(count);
  for (size_t end = text.size(); end > 3; end -= 3) text.insert(end - 3, ",");
  return text;
}

std::string Percent(double share) { return fmt::format("{:.3g}%", 100 * share); }

std::string IntegralText(const v1::Results& results) {
  const char* const note = results.few_trials() ? " <small>too few trials</small>" : "";
  if (!std::isnormal(results.integral()) && std::isfinite(results.log_integral())) {
    return fmt::format("exp({:.10g} ± {:.2g}){}", results.log_integral(), results.relative_error(),
                       note);
  }
  const double digits = std::fmin(std::fmax(2.5 - std::log10(results.relative_error()), 3), 12);
  return fmt::format("{:.{}g} ± {:.2g}{}", results.integral(), static_cast<int>(digits),
                     results.error(), note);
}

}  // namespace foam::server::html
