#include "client/cli/json.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <nlohmann/json.hpp>

#include "absl/strings/ascii.h"
#include "client/cli/estimates.h"

namespace foam::cli {
namespace {

using Json = nlohmann::ordered_json;

std::string Dump(const Json& json) {
  return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

template <typename Items, typename Convert = std::identity>
Json Array(const Items& items, Convert convert = {}) {
  Json array = Json::array();
  for (const auto& item : items) array.push_back(convert(item));
  return array;
}

Json Bound(double value) {
  return std::isinf(value) ? Json(value > 0 ? "inf" : "-inf") : Json(value);
}

Json VariableJson(const v1::Variable& v) {
  return {{"name", v.name()},
          {"low", v.low_formula().empty() ? Bound(v.low()) : Json(v.low_formula())},
          {"high", v.high_formula().empty() ? Bound(v.high()) : Json(v.high_formula())},
          {"log", v.log()},
          {"integer", v.integer()},
          {"prior", v.prior().empty() ? Json() : Json(v.prior())},
          {"kind", absl::AsciiStrToLower(v1::Variable::Kind_Name(v.kind()))}};
}

Json ResonanceJson(const v1::Resonance& r) {
  return {{"particles", Array(r.particles())}, {"mass", r.mass()}, {"width", r.width()}};
}

Json PhaseSpaceJson(const v1::FoamSpec& spec) {
  const auto first = std::ranges::find_if(spec.variables(), &v1::Variable::has_phase_space);
  if (first == spec.variables().end()) return {};
  const v1::PhaseSpace& space = first->phase_space();
  return {{"name", first->name().substr(0, first->name().find('['))},
          {"energy", space.energy()},
          {"masses", Array(space.masses())},
          {"partons", space.partons()},
          {"resonances", Array(space.resonances(), ResonanceJson)}};
}

Json TableJson(const std::pair<const std::string, v1::Table>& named) {
  const auto& [name, table] = named;
  return {{"name", name},
          {"rows", table.rows()},
          {"columns", Array(table.columns(), [](const auto& column) { return column.name(); })}};
}

void AddWarnings(const Warnings& warnings, Json& json) {
  json["warnings"] = Array(warnings, [](const v1::Warning& w) { return w.message(); });
  json["warning_codes"] = Array(warnings, [](const v1::Warning& w) { return w.code(); });
}

void AddSpec(const v1::FoamSpec& spec, Json& json) {
  if (spec.has_formula()) json["formula"] = spec.formula();
  if (spec.has_log_formula()) json["log_formula"] = spec.log_formula();
  if (spec.has_integrand()) json["integrand"] = spec.integrand();
  // As pairs: a parameter's name must not be mistaken for one of the keys.
  json["params"] =
      Array(std::map(spec.params().begin(), spec.params().end()), [](const auto& param) {
        return Json{{"name", param.first}, {"value", param.second}};
      });
  json["tables"] = Array(std::map(spec.tables().begin(), spec.tables().end()), TableJson);
  json["dim"] = spec.variables_size();
  json["variables"] = Array(spec.variables(), VariableJson);
  json["phase_space"] = PhaseSpaceJson(spec);
  json["cut"] = spec.cut();
  json["channels"] = Array(spec.channels(), [](const v1::UserChannel& channel) {
    return Json{{"map", std::map(channel.map().begin(), channel.map().end())},
                {"density", channel.density()}};
  });
  json["method"] = spec.method() == v1::CLASSIC ? "classic" : "auto";
  json["max_calls"] = spec.has_max_calls() ? Json(spec.max_calls()) : Json();
  if (spec.has_classic()) {
    json["max_cells"] = spec.classic().cells();
    json["samples"] = spec.classic().samples();
    json["bins"] = spec.classic().bins();
    json["events_per_bin"] = spec.classic().events_per_bin();
    json["drive"] =
        spec.classic().drive() == v1::ClassicSettings::VARIANCE ? "variance" : "max-weight";
  }
  json["given"] = Array(spec.given());
  json["no_split"] = Array(spec.no_split());
  json["splits"] = Array(spec.splits(), [](const v1::Split& s) {
    return Json{{"variable", s.variable()}, {"at", Array(s.at())}};
  });
  json["hints"] = Array(spec.hints(), [](const v1::Point& point) { return Array(point.x()); });
  json["seed"] = spec.seed();
  json["rng"] = spec.rng();
  json["shared_rng"] = spec.shared_rng().empty() ? Json() : Json(spec.shared_rng());
  json["weighted"] = spec.weighted();
  json["max_weight"] = spec.max_weight();
  json["signed"] = spec.is_signed();
  json["nan_as_zero"] = spec.nan_as_zero();
  json["stochastic"] = spec.stochastic();
}

Json FoamJson(const v1::Foam& foam) {
  Json json = {{"name", foam.name()},
               {"uid", foam.uid()},
               {"state", v1::Foam::State_Name(foam.state())},
               {"reason", foam.reason()}};
  AddSpec(foam.spec(), json);
  json["outputs"] = Array(foam.outputs());
  json["integrand_version"] = foam.integrand_version();
  json["workers"] = foam.has_workers() ? Json(foam.workers()) : Json();
  const v1::BuildSummary& build = foam.build();
  const auto built = [&](double value) { return foam.has_build() ? Json(value) : Json(); };
  json["cells"] = foam.has_build() ? build.cells() : foam.progress().cells();
  json["leaves"] = build.leaves();
  json["build_calls"] = foam.has_build() ? build.calls() : foam.progress().calls();
  json["effective_events"] = build.effective_events();
  json["build_seconds"] = built(build.seconds());
  json["primary_integral"] = built(build.primary_integral());
  json["log_primary_integral"] = built(build.log_primary_integral());
  json["driver_integral"] = built(build.driver_integral());
  json["exploration_integral"] = built(build.exploration_integral());
  json["chains"] = build.chains();
  json["channel_shares"] = Array(build.channel_shares());
  json["resonances"] = Array(build.resonances(), ResonanceJson);
  json["trace"] = Array(build.trace(), [](const v1::TraceStep& step) {
    return Json{
        {"name", step.name()},
        {"calls", step.calls()},
        {"seconds", step.seconds()},
        {"effective_share", step.has_effective_share() ? Json(step.effective_share()) : Json()},
        {"log_integral", step.has_log_integral() ? Json(step.log_integral()) : Json()}};
  });
  const char* const searches[] = {"points", "bounded", "exhaustive"};
  json["search"] =
      foam.has_build() ? Json(searches[std::clamp<int>(build.search(), 0, 2)]) : Json();
  json["trials"] = foam.tally().trials();
  json["events"] = foam.tally().events();
  const v1::Results& results = foam.results();
  const std::pair<const char*, double> figures[] = {
      {"integral", results.integral()},
      {"error", results.error()},
      {"log_integral", results.log_integral()},
      {"relative_error", results.relative_error()},
      {"normalization", results.normalization()},
      {"mean_weight", results.mean_weight()},
      {"sigma", results.sigma()},
      {"epsilon", results.epsilon()},
      {"max_weight_eps", results.max_weight_eps()},
      {"efficiency", results.efficiency()},
      {"overweight_share", results.overweight_share()},
      {"pareto_k", results.pareto_k()},
      {"smallest_weight", foam.tally().min()},
      {"largest_weight", foam.tally().max()}};
  for (const auto& [key, value] : figures) json[key] = foam.has_results() ? Json(value) : Json();
  json["few_trials"] = foam.has_results() ? Json(results.few_trials()) : Json();
  json["weight_histogram"] = {{"edges", Array(results.histogram_edges())},
                              {"counts", Array(results.histogram_counts())}};
  AddWarnings(foam.warnings(), json);
  return json;
}

Json RngJson(const v1::Rng& rng) {
  return {{"name", rng.name()},
          {"rng", rng.kind()},
          {"seed", rng.seed()},
          {"foams", rng.foams()},
          {"problem", rng.problem()}};
}

Json IntegrandJson(const v1::Integrand& integrand) {
  const auto param = [](const v1::Integrand::Param& p) {
    return Json{{"name", p.name()},
                {"type", p.type()},
                {"default", p.default_value()},
                {"description", p.description()}};
  };
  return {{"id", integrand.id()},
          {"version", integrand.version()},
          {"description", integrand.description()},
          {"origin", integrand.origin()},
          {"thread_safe", integrand.thread_safe()},
          {"variables", Array(integrand.variables(), VariableJson)},
          {"params", Array(integrand.params(), param)}};
}

}  // namespace

std::string ToJson(const v1::Foam& foam) { return Dump(FoamJson(foam)); }
std::string ToJson(const std::vector<v1::Foam>& foams) {
  return Dump({{"foams", Array(foams, FoamJson)}});
}
std::string ToJson(const v1::Rng& rng) { return Dump(RngJson(rng)); }
std::string ToJson(const std::vector<v1::Rng>& rngs) {
  return Dump({{"rngs", Array(rngs, RngJson)}});
}
std::string ToJson(const v1::SnapshotResponse& snapshot) {
  return Dump({{"foams_saved", snapshot.foams_saved()}});
}

std::string ToJson(const v1::Estimate& estimate) { return Dump(EstimateJson(estimate)); }

std::string ToJson(const RunSummary& summary) {
  const v1::RunUpdate& run = summary.last;
  Json json = EstimateJson(run.estimate());
  json.update({{"events", run.batch().count()},
               {"trials", run.batch().tally().trials()},
               {"ess", run.ess()}});
  for (size_t k = 0; k < summary.names.size(); ++k) {
    Json& row = json["summary"].emplace_back(Json{{"name", summary.names[k]}});
    for (const auto& [title, figure] : summary.FiguresOf(k))
      row.update({{title, figure.value}, {title + "_error", figure.error}});
  }
  return Dump(json);
}

std::string DefinitionJson(const v1::Foam& foam) {
  Json json = {{"name", foam.name()}, {"uid", foam.uid()}};
  AddSpec(foam.spec(), json);
  return Dump(json);
}

std::string ToJson(const v1::Cell& cell) {
  return Dump({{"id", cell.id()},
               {"parent", cell.has_parent() ? Json(cell.parent()) : Json()},
               {"leaf", cell.leaf()},
               {"low", Array(cell.low(), Bound)},
               {"high", Array(cell.high(), Bound)},
               {"integral", cell.integral()},
               {"primary", cell.primary()},
               {"driver", cell.driver()},
               {"cut_variable", cell.leaf() ? Json() : Json(cell.cut_variable())},
               {"cut_at", cell.leaf() ? Json() : Json(cell.cut_at())}});
}

std::string ToJson(const v1::CheckFoamResponse& check) {
  Json json = {{"ok", check.problems().empty()}, {"problems", Array(check.problems())}};
  AddWarnings(check.warnings(), json);
  return Dump(json);
}

std::string ToJson(const v1::ListIntegrandsResponse& integrands) {
  return Dump({{"integrands", Array(integrands.integrands(), IntegrandJson)},
               {"skipped", Array(integrands.skipped())}});
}

std::string ToJson(std::initializer_list<std::pair<const char*, std::string>> texts) {
  Json json;
  for (const auto& [key, text] : texts) json[key] = text;
  return Dump(json);
}

std::string ToJson(const v1::ReloadPluginsResponse& reload) {
  return Dump({{"loaded", Array(reload.loaded())},
               {"skipped", Array(reload.skipped())},
               {"unavailable", Array(reload.unavailable())}});
}

std::string DeletedJson(const std::vector<std::string>& deleted,
                        const std::vector<std::string>& missing) {
  Json json = {{"deleted", Array(deleted)}, {"missing", Array(missing)}};
  if (deleted.size() + missing.size() == 1)
    json["deleted"] = deleted.empty() ? Json() : Json(deleted[0]);
  return Dump(json);
}

std::string SampleJson(const std::string& file, uint64_t events, uint64_t trials,
                       const Warnings& warnings) {
  Json json = {{"file", file}, {"events", events}, {"trials", trials}};
  AddWarnings(warnings, json);
  return Dump(json);
}

}  // namespace foam::cli
