#include "client/cli/sample.h"

#include <fmt/core.h>
#include <unistd.h>

#include <cmath>

#include "client/cli/progress.h"

namespace foam::cli {

Contents ContentsOf(const Arguments& args, const v1::Foam& foam) {
  Contents contents{.count = args.sample.count()};
  for (const v1::Variable& variable : foam.spec().variables())
    contents.columns.push_back({variable.name(), variable.integer()});
  for (const std::string& output : foam.outputs()) contents.columns.push_back({output});
  for (const v1::Expression& column : args.sample.columns())
    contents.columns.push_back({column.label()});
  return contents;
}

absl::StatusOr<std::unique_ptr<EventFile>> OpenEventFile(const Arguments& args,
                                                         const v1::Foam& foam) {
  const absl::StatusOr<std::optional<Format>> format =
      args.format ? args.format : FormatOf(args.file);
  if (!format.ok()) return format.status();
  return EventFile::Open(args.file, format->value_or(args.json ? Format::kJsonLines : Format::kCsv),
                         ContentsOf(args, foam));
}

Provenance ProvenanceOf(const v1::Foam& foam, const v1::StreamEventsRequest& request,
                        const Sampled& sampled) {
  const bool weighted = request.weighting() == v1::WEIGHTING_UNSPECIFIED
                            ? foam.spec().weighted()
                            : request.weighting() == v1::WEIGHTED;
  // A trial of weight w gives, on average, events of weight w over the ceiling.
  const double log_normalization =
      foam.build().log_primary_integral() +
      std::log((weighted ? 1 : foam.spec().max_weight()) * static_cast<double>(sampled.events) /
               static_cast<double>(sampled.trials));
  Provenance provenance{
      {{"normalization", std::exp(log_normalization)}, {"log_normalization", log_normalization}},
      {{"seed", foam.spec().seed()}, {"trials", sampled.trials}},
      {{"definition", DefinitionJson(foam)}, {"where", request.where()}}};
  if (request.has_stream()) provenance.counts.emplace_back("stream", request.stream());
  std::string& warnings = provenance.texts.emplace_back("warnings", "").second;
  for (const v1::Warning& warning : sampled.warnings) warnings += warning.message() + "\n";
  for (const v1::Expression& column : request.columns())
    provenance.texts.emplace_back("column " + column.label(), column.formula());
  return provenance;
}

Sampled WriteEvents(const Arguments& args, const client::Client& client) {
  v1::GetFoamRequest get;
  get.set_name(args.name);
  const absl::StatusOr<v1::Foam> foam = client.Get(get);
  if (!foam.ok()) return {foam.status()};
  // Open the file first, so that no events are used up for a path that cannot be written.
  const auto file = OpenEventFile(args, *foam);
  if (!file.ok()) return {file.status()};
  auto request = client::RequestFor<v1::StreamEventsRequest>(*foam);
  request.MergeFrom(args.sample);
  Sampled sampled{.warnings = foam->warnings()};  // The last batch replaces them.
  ProgressBar bar(!args.quiet && (!IsStandardOutput(args.file) || isatty(STDOUT_FILENO) == 0));
  sampled.status = client.Sample(request, [&](const v1::EventBatch& batch) {
    sampled.events += batch.count();
    sampled.trials += batch.tally().trials();
    if (sampled.events == request.count()) sampled.warnings = batch.warnings();
    bar.Show(static_cast<double>(sampled.events) / static_cast<double>(request.count()),
             fmt::format("{} events", sampled.events));
    return batch.count() > 0 ? (*file)->Add(batch) : absl::OkStatus();
  });
  if (sampled.status.ok()) sampled.status = (*file)->Finish(ProvenanceOf(*foam, request, sampled));
  return sampled;
}

}  // namespace foam::cli
