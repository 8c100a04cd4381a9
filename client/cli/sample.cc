#include "client/cli/sample.h"

#include <fmt/core.h>
#include <unistd.h>

#include <cmath>

#include "client/cli/files/given_file.h"
#include "client/cli/files/records.h"
#include "client/cli/progress.h"
#include "core/base/status.h"

namespace foam::cli {
namespace {

absl::StatusOr<Format> FormatFor(const Arguments& args) {
  FOAM_ASSIGN_OR_RETURN(const std::optional<Format> named,
                        args.format ? args.format : FormatOf(args.file));
  const Format format = named.value_or(args.json ? Format::kJsonLines : Format::kCsv);
  if (!HasParticles(format) && args.process.incoming.size() + args.process.outgoing.size() > 0)
    return Invalid("--incoming and --outgoing are only for .lhe and .hepmc files");
  return format;
}

bool IsWeighted(const v1::Foam& foam, const v1::StreamEventsRequest& request) {
  return request.weighting() == v1::WEIGHTING_UNSPECIFIED ? foam.spec().weighted()
                                                          : request.weighting() == v1::WEIGHTED;
}

absl::StatusOr<std::optional<GivenFile>> RowsFor(const Arguments& args, const v1::Foam& foam) {
  if (args.given_file.empty()) return std::nullopt;
  FOAM_ASSIGN_OR_RETURN(const Format format, FormatFor(args));
  if (HasParticles(format) && !IsWeighted(foam, args.sample)) {
    return Invalid(
        "unweighted events at given values have no cross section for this file; use "
        "--weighted, or write it from Python with cross_section=");
  }
  return GivenFile::Read(args.given_file, foam.spec());
}

}  // namespace

void Sampled::Add(const v1::EventBatch& batch) {
  const v1::Tally& tally = batch.tally();
  events += batch.count();
  if (tally.trials() == 0) return;
  const double gap = tally.mean() - mean;
  const double share =
      static_cast<double>(tally.trials()) / static_cast<double>(trials + tally.trials());
  squared_deviations +=
      tally.squared_deviations() + gap * gap * static_cast<double>(trials) * share;
  mean += gap * share;
  trials += tally.trials();
}

Contents ContentsOf(const Arguments& args, const v1::Foam& foam) {
  Contents contents{.count = args.sample.count(), .spec = foam.spec(), .process = args.process};
  for (const v1::Variable& variable : foam.spec().variables())
    contents.columns.push_back({variable.name(), variable.integer()});
  for (const std::string& output : foam.outputs()) contents.columns.push_back({output});
  for (const v1::Expression& column : args.sample.columns())
    contents.columns.push_back({column.label()});
  return contents;
}

absl::StatusOr<std::unique_ptr<EventFile>> OpenEventFile(const Arguments& args,
                                                         const v1::Foam& foam) {
  FOAM_ASSIGN_OR_RETURN(const Format format, FormatFor(args));
  return EventFile::Open(args.file, format, ContentsOf(args, foam));
}

absl::Status CheckEventFile(const Arguments& args) {
  FOAM_ASSIGN_OR_RETURN(const Format format, FormatFor(args));
  return HasParticles(format) ? Output::Open(args.file).status() : OpenEventFile(args, {}).status();
}

absl::Status CheckProcess(const Arguments& args, const v1::Foam& foam) {
  FOAM_ASSIGN_OR_RETURN(const Format format, FormatFor(args));
  return HasParticles(format) ? Records::Of(ContentsOf(args, foam), true).status()
                              : absl::OkStatus();
}

Provenance ProvenanceOf(const v1::Foam& foam, const v1::StreamEventsRequest& request,
                        const Sampled& sampled) {
  const bool weighted = IsWeighted(foam, request);
  // A trial of weight w gives, on average, events of weight w over the ceiling.
  const double log_normalization =
      foam.build().log_primary_integral() +
      std::log((weighted ? 1 : foam.spec().max_weight()) * static_cast<double>(sampled.events) /
               static_cast<double>(sampled.trials));
  Provenance provenance{
      {{"normalization", std::exp(log_normalization)}, {"log_normalization", log_normalization}},
      {{"seed", foam.spec().seed()}, {"trials", sampled.trials}},
      {{"definition", DefinitionJson(foam)}, {"where", request.where()}}};
  const double primary = foam.build().primary_integral(),
               trials = static_cast<double>(sampled.trials);
  provenance.trials = sampled.trials;
  provenance.unit = primary * (weighted ? 1 : foam.spec().max_weight());
  // The error leaves room for a weight that no trial has had.
  const double room =
      foam.spec().has_classic() ? 0 : 4 * std::max(sampled.mean * sampled.mean, 1.0);
  if (request.where().empty())
    provenance.integral = {primary * sampled.mean,
                           primary * std::sqrt(sampled.squared_deviations + room) / trials};
  if (!foam.spec().given().empty()) {  // A weighted event has its own row's integral.
    provenance.numbers.clear();
    provenance.unit = 1;
    provenance.integral.reset();
  }
  if (request.has_stream()) provenance.counts.emplace_back("stream", request.stream());
  std::string& warnings = provenance.texts.emplace_back("warnings", "").second;
  for (const v1::Warning& warning : sampled.warnings) warnings += warning.message() + "\n";
  for (const v1::Expression& column : request.columns())
    provenance.texts.emplace_back("column " + column.label(), column.formula());
  return provenance;
}

Sampled WriteEvents(Arguments args, const client::Client& client) {
  v1::GetFoamRequest get;
  get.set_name(args.name);
  const absl::StatusOr<v1::Foam> foam = client.Get(get);
  if (!foam.ok()) return {foam.status()};
  absl::StatusOr<std::optional<GivenFile>> read = RowsFor(args, *foam);
  if (!read.ok()) return {read.status()};
  std::optional<GivenFile>& rows = *read;
  if (rows) args.sample.set_count(rows->size());
  // Open the file first, so that no events are used up for a path that cannot be written.
  const auto file = OpenEventFile(args, *foam);
  if (!file.ok()) return {file.status()};
  auto request = client::RequestFor<v1::StreamEventsRequest>(*foam);
  request.MergeFrom(args.sample);
  Sampled sampled{.warnings = foam->warnings()};
  ProgressBar bar(!args.quiet && (!IsStandardOutput(args.file) || isatty(STDOUT_FILENO) == 0));
  const auto take = [&](const v1::EventBatch& batch) {
    sampled.Add(batch);
    if (!rows && sampled.events == request.count()) sampled.warnings.Clear();
    for (const v1::Warning& warning : batch.warnings()) {
      if (std::ranges::count(sampled.warnings, warning.code(), &v1::Warning::code) == 0)
        *sampled.warnings.Add() = warning;
    }
    bar.Show(static_cast<double>(sampled.events) / static_cast<double>(request.count()),
             fmt::format("{} events", sampled.events));
    return batch.count() > 0 ? (*file)->Add(batch) : absl::OkStatus();
  };
  const auto ask = [&](const v1::GivenRows& some) {
    v1::StreamEventsRequest part = request;
    part.clear_count();
    *part.mutable_given() = some;
    return client.Sample(std::move(part), take);
  };
  sampled.status = rows ? rows->ForEach(ask) : client.Sample(request, take);
  if (sampled.status.ok()) sampled.status = (*file)->Finish(ProvenanceOf(*foam, request, sampled));
  return sampled;
}

}  // namespace foam::cli
