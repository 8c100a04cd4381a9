#include "client/cli/generate.h"

#include <fmt/core.h>

#include <filesystem>
#include <random>

#include "absl/strings/numbers.h"
#include "client/cli/files/spool.h"
#include "client/cli/progress.h"
#include "client/cli/sample.h"
#include "core/base/status.h"
#include "core/text/text_file.h"

namespace foam::cli {
namespace {

// The file holds only the seed, by which the server finds its journal. A `given` one comes first.
absl::StatusOr<uint64_t> SeedIn(const std::string& path, std::optional<uint64_t> given) {
  constexpr std::string_view kStart = "foam checkpoint, with the seed ";
  std::random_device random;
  uint64_t seed = (uint64_t{random()} << 32 | random()) >> 12;
  std::error_code unknown;
  if (std::filesystem::exists(path, unknown) && !std::filesystem::is_empty(path, unknown)) {
    const std::string text = text::ReadBytes(path, 100).value_or("");
    if (!text.starts_with(kStart) || !absl::SimpleAtoi(text.substr(kStart.size()), &seed))
      return Invalid("{} is not a checkpoint of `foam generate`; give a new path", path);
  }
  seed = given.value_or(seed);
  FOAM_ASSIGN_OR_RETURN(const auto file, Output::Open(path));
  FOAM_RETURN_IF_ERROR(file->Write(fmt::format("{}{}\n", kStart, seed)));
  FOAM_RETURN_IF_ERROR(file->Sync());
  FOAM_RETURN_IF_ERROR(file->Finish());
  return seed;
}

absl::StatusOr<RunSummary> WriteRun(Arguments args, const v1::Foam& foam,
                                    const client::Client& client) {
  auto request = client::RequestFor<v1::GenerateRequest>(foam);
  request.set_stream(UINT64_MAX);
  request.set_delete_if_cancelled(args.name.empty());
  *request.mutable_columns() = args.sample.columns();
  FOAM_RETURN_IF_ERROR(CheckProcess(args, foam));
  RunSummary summary;
  for (const auto& column : ContentsOf(args, foam).columns) summary.names.push_back(column.name);
  Spool spool;  // Most formats need the number of events first, and a run knows it last.
  Sampled sampled;
  absl::StatusOr<v1::RunUpdate> last = [&] {
    ProgressBar bar(!args.quiet);
    return client.Generate(request, [&](const v1::RunUpdate& update) {
      sampled.Add(update.batch());
      bar.Show(update.fraction(),
               fmt::format("{} calls, ess {:.0f}, log Z {:.6g}", update.estimate().calls(),
                           update.ess(), update.estimate().log_integral()));
      summary.Add(update.batch());
      return spool.Add(update.batch());
    });
  }();
  FOAM_RETURN_IF_ERROR(last.status());
  sampled.warnings = last->estimate().warnings();
  args.sample.set_count(sampled.events);
  FOAM_ASSIGN_OR_RETURN(const auto file, OpenEventFile(args, foam));
  FOAM_RETURN_IF_ERROR(
      spool.ForEach([&](const v1::EventBatch& batch) { return file->Add(batch); }));
  Provenance provenance = ProvenanceOf(foam, args.sample, sampled);
  provenance.integral = {last->estimate().integral(), last->estimate().error()};
  FOAM_RETURN_IF_ERROR(file->Finish(provenance));
  last->mutable_batch()->set_count(sampled.events);
  last->mutable_batch()->mutable_tally()->set_trials(sampled.trials);
  summary.last = *std::move(last);
  return summary;
}

}  // namespace

absl::StatusOr<RunSummary> Generate(const Arguments& args, v1::FoamSpec spec,
                                    const client::Client& client) {
  // So that no calls are spent for a path that cannot be written.
  std::error_code unknown;
  if (!IsStandardOutput(args.file) && !std::filesystem::is_other(args.file, unknown))
    FOAM_RETURN_IF_ERROR(CheckEventFile(args));
  std::random_device random;
  v1::CreateFoamRequest create;
  create.set_name(args.name.empty() ? fmt::format("run-{:08x}{:08x}", random(), random())
                                    : args.name);
  create.set_replace(args.replace);
  if (!args.checkpoint.empty()) {
    FOAM_ASSIGN_OR_RETURN(
        const uint64_t seed,
        SeedIn(args.checkpoint, spec.has_seed() ? std::optional(spec.seed()) : std::nullopt));
    spec.set_seed(seed);
    create.set_checkpoint(true);
  }
  spec.set_weighted(spec.goal().has_ess());
  *create.mutable_spec() = std::move(spec);
  const absl::StatusOr<v1::Foam> foam = [&] {
    ProgressBar bar(!args.quiet);
    return client.Create(create, [&](const v1::BuildProgress& progress) {
      bar.Show(progress.fraction(), fmt::format("learning, {} calls", progress.calls()));
      return absl::OkStatus();
    });
  }();
  absl::StatusOr<RunSummary> last = foam.ok() ? WriteRun(args, *foam, client) : foam.status();
  if (args.name.empty()) client.Delete(create.name()).IgnoreError();
  return last;
}

}  // namespace foam::cli
