#include "client/cli/commands.h"

#include <fmt/core.h>

#include <cmath>
#include <filesystem>
#include <map>

#include "client/cli/estimates.h"
#include "client/cli/files/given_file.h"
#include "client/cli/files/output.h"
#include "client/cli/generate.h"
#include "client/cli/json.h"
#include "client/cli/progress.h"
#include "client/cli/report.h"
#include "client/cli/sample.h"
#include "client/cli/served_plugin.h"
#include "core/base/status.h"
#include "core/text/text_file.h"

namespace foam::cli {
namespace {

void Warn(const Warnings& warnings) {
  for (const v1::Warning& warning : warnings) {
    std::fprintf(stderr, "foam: warning (%s): %s\n", Printable(warning.code()).c_str(),
                 Printable(warning.message()).c_str());
  }
}

// Its size is checked first. A pipe has none, and is read up to the limit.
absl::StatusOr<std::string> ReadWithin(const std::string& path, uint64_t room, const char* what,
                                       const char* flag) {
  std::error_code unknown;
  if (const uintmax_t size = std::filesystem::file_size(path, unknown); !unknown && size > room) {
    return Error(absl::StatusCode::kResourceExhausted,
                 "too many bytes in {}: {} has {}, and the server's limit leaves {} (foamd {})",
                 what, path, size, room, flag);
  }
  return text::ReadBytes(path, room);
}

class Commands {
 public:
  Commands(const Arguments& args, const client::Client& client) : args_(args), client_(client) {}

  absl::Status Run() const {
    const std::map<std::string, std::function<absl::Status()>> commands = {
        {"create", [this] { return Create(); }},
        {"build",
         [this] {
           return Made([this](const auto& show) { return client_.Build(args_.name, show); });
         }},
        {"fork", [this] { return Fork(); }},
        {"sample", [this] { return Sample(); }},
        {"integrate", [this] { return Integrate(); }},
        {"generate", [this] { return Generate(); }},
        {"describe", [this] { return Describe(); }},
        {"list", [this] { return Show(client_.List()); }},
        {"delete", [this] { return Delete(); }},
        {"cells", [this] { return Cells(args_.name); }},
        {"check", [this] { return Check(); }},
        {"export", [this] { return Export(); }},
        {"import", [this] { return Import(); }},
        {"snapshot", [this] { return Snapshot(); }},
        {"backup", [this] { return Backup(); }},
        {"reload", [this] { return Show(client_.Reload()); }},
        {"worker", [this] { return Work(); }},
        {"integrands", [this] { return Show(client_.Integrands()); }},
        {"rng create", [this] { return CreateRng(); }},
        {"rng list", [this] { return Show(client_.ListRngs()); }},
        {"rng delete", [this] { return Deleted(client_.DeleteRng(args_.name)); }}};
    return commands.at(args_.command)();
  }

 private:
  template <typename Request>
  Request Named(Request request) const {
    request.set_name(args_.name);
    return request;
  }

  absl::StatusOr<v1::FoamSpec> Spec() const {
    v1::FoamSpec spec = args_.spec;
    if (args_.tables.empty()) return spec;
    FOAM_ASSIGN_OR_RETURN(const v1::GetLimitsResponse limits, client_.Limits());
    uint64_t room = limits.data_size();
    for (const auto& [name, path] : args_.tables) {
      std::string& file = *(*spec.mutable_tables())[name].mutable_file();
      FOAM_ASSIGN_OR_RETURN(file, ReadWithin(path, room, "a foam's tables", "--max-data-size"));
      room -= file.size();
    }
    return spec;
  }

  // Prints a result that was asked for.
  template <typename Result>
  absl::Status Show(const absl::StatusOr<Result>& result) const {
    if (!result.ok()) return result.status();
    absl::Status printed = Print(args_.json ? ToJson(*result) + "\n" : ToText(*result));
    if constexpr (requires { result->warnings(); }) Warn(result->warnings());
    return printed;
  }

  // Prints word that something was done, which -q leaves out.
  absl::Status Confirm(const std::string& json, const std::string& text) const {
    return Print(args_.json ? json + "\n" : (args_.quiet ? "" : text));
  }

  template <typename Make>
  absl::Status Made(Make make) const {
    const absl::StatusOr<v1::Foam> foam = [&] {
      ProgressBar bar(!args_.quiet);
      return make([&bar](const v1::BuildProgress& progress) {
        bar.Show(progress.fraction(),
                 fmt::format("{} cells, {} calls", progress.cells(), progress.calls()));
        return absl::OkStatus();
      });
    }();
    if (!foam.ok()) return foam.status();
    absl::Status status = Confirm(ToJson(*foam), args_.verbose ? ToText(*foam) : Summary(*foam));
    Warn(foam->warnings());
    if (status.ok()) status = CellsIfVerbose(*foam);
    return status;
  }

  absl::Status CellsIfVerbose(const v1::Foam& foam) const {
    if (!args_.verbose || args_.json || !foam.has_build()) return absl::OkStatus();
    const absl::Status status = Print("\n");
    return status.ok() ? Cells(foam.name()) : status;
  }

  absl::Status Create() const {
    auto request = Named(v1::CreateFoamRequest());
    FOAM_ASSIGN_OR_RETURN(*request.mutable_spec(), Spec());
    request.set_replace(args_.replace);
    request.set_no_build(args_.no_build);
    return Made([&](const auto& show) { return client_.Create(request, show); });
  }

  absl::Status Fork() const {
    auto request = Named(args_.fork);
    request.set_replace(args_.replace);
    FOAM_ASSIGN_OR_RETURN(*request.mutable_changes(), Spec());
    return Made([&](const auto& show) { return client_.Fork(request, show); });
  }

  absl::Status Import() const {
    FOAM_ASSIGN_OR_RETURN(const v1::GetLimitsResponse limits, client_.Limits());
    FOAM_ASSIGN_OR_RETURN(
        const std::string file,
        ReadWithin(args_.file, limits.import_size(), "an imported file", "--max-import-size"));
    return Made([&](const auto& /*show*/) -> absl::StatusOr<v1::Foam> {
      absl::StatusOr<v1::Foam> foam = client_.Import(file, args_.name, args_.same_series);
      if (absl::IsDataLoss(foam.status()))
        return absl::InvalidArgumentError(
            fmt::format("{}: {}", args_.file, std::string(foam.status().message())));
      return foam;
    });
  }

  absl::Status Describe() const {
    const absl::StatusOr<v1::Foam> foam = client_.Get(Named(args_.describe));
    absl::Status status = Show(foam);
    if (status.ok() && args_.trace && !args_.json) status = Print("\n" + TraceText(foam->build()));
    return status.ok() ? CellsIfVerbose(*foam) : status;
  }

  absl::Status Sample() const {
    const auto [status, events, trials, warnings, mean, squared_deviations] =
        WriteEvents(args_, client_);
    if (status.ok() || events > 0) Warn(warnings);
    if (!status.ok() || IsStandardOutput(args_.file)) return status;
    return Confirm(SampleJson(args_.file, events, trials, warnings), "");
  }

  absl::Status Generate() const {
    if (args_.spec.goal().size_case() == v1::Goal::SIZE_NOT_SET)
      return absl::InvalidArgumentError("generate needs -n or --ess");
    FOAM_ASSIGN_OR_RETURN(v1::FoamSpec spec, Spec());
    FOAM_ASSIGN_OR_RETURN(const RunSummary run, cli::Generate(args_, std::move(spec), client_));
    Warn(run.last.estimate().warnings());
    if (!IsStandardOutput(args_.file)) return Print(args_.json ? ToJson(run) + "\n" : ToText(run));
    if (!args_.quiet) std::fputs(ToText(run).c_str(), stderr);
    return absl::OkStatus();
  }

  absl::Status IntegrateRows() const {
    if (args_.name.empty()) return absl::InvalidArgumentError("--given-file needs a foam's NAME");
    FOAM_ASSIGN_OR_RETURN(const v1::Foam foam, client_.Get(Named(v1::GetFoamRequest())));
    FOAM_ASSIGN_OR_RETURN(GivenFile file, GivenFile::Read(args_.given_file, foam.spec()));
    v1::IntegrateRequest request = Named(args_.integrate);
    FOAM_ASSIGN_OR_RETURN(*request.mutable_given(), file.Whole());
    FOAM_ASSIGN_OR_RETURN(const v1::Estimate estimate, client_.Integrate(request));
    Warn(estimate.warnings());
    return Print(args_.json ? RowsJson(request.given(), estimate) + "\n"
                            : RowsText(request.given(), estimate));
  }

  absl::Status Integrate() const {
    const bool has_density = args_.spec.ByteSizeLong() > 0 || !args_.tables.empty();
    if (has_density == !args_.name.empty())
      return absl::InvalidArgumentError(
          "integrate takes either a foam's NAME, or a density with its variables");
    if (!args_.given_file.empty()) return IntegrateRows();
    if (has_density) {
      v1::IntegrateDensityRequest request;
      FOAM_ASSIGN_OR_RETURN(*request.mutable_spec(), Spec());
      request.mutable_spec()->set_seed(args_.integrate.seed());
      *request.mutable_integrate() = args_.integrate;
      return Show(client_.IntegrateDensity(request));
    }
    return Show([&] {
      ProgressBar bar(!args_.quiet);
      const v1::IntegrateRequest& request = args_.integrate;
      return client_.Integrate(Named(request), [&](const v1::Estimate& estimate) {
        const double by_calls =
            static_cast<double>(estimate.calls()) /
            (request.has_max_calls() ? static_cast<double>(request.max_calls()) : 1e8);
        const double by_error = std::max(request.rel_error() / estimate.relative_error(),
                                         request.abs_error() / estimate.error());
        bar.Show(std::fmax(by_calls, by_error * by_error),
                 fmt::format("{:.8g} +- {:.2g}", estimate.integral(), estimate.error()));
        return absl::OkStatus();
      });
    }());
  }

  absl::Status Cells(const std::string& name) const {
    v1::GetFoamRequest get;
    get.set_name(name);
    const absl::StatusOr<v1::Foam> foam = client_.Get(get);
    if (!foam.ok()) return foam.status();
    auto request = client::RequestFor<v1::ListCellsRequest>(*foam);
    request.MergeFrom(args_.cells);
    std::string text = args_.json ? "{\"cells\":[" : CellCsvHeader(foam->spec());
    const char* separator = "\n";
    const absl::Status status = client_.Cells(request, [&](const v1::CellBatch& batch) {
      for (const v1::Cell& cell : batch.cells()) {
        text += args_.json ? std::exchange(separator, ",\n") + ToJson(cell) : CellCsv(cell);
      }
      return Print(std::exchange(text, ""));
    });
    return status.ok() && args_.json ? Print("\n]}\n") : status;
  }

  absl::Status Check() const {
    const absl::StatusOr<v1::CheckFoamResponse> check = client_.Check(args_.name);
    absl::Status status = Show(check);
    if (!status.ok() || check->problems().empty()) return status;
    return absl::DataLossError("the foam is damaged; create it again");
  }

  // Writes the chunks that `read` brings, and then says so.
  template <typename Read>
  absl::Status Download(Read read, const std::string& json, const std::string& text) const {
    const auto output = Output::Open(args_.file, Output::Readers::kOwner);
    if (!output.ok()) return output.status();
    absl::Status status =
        read([&](const v1::FileChunk& chunk) { return (*output)->Write(chunk.data()); });
    if (status.ok()) status = (*output)->Sync();
    if (status.ok()) status = (*output)->Finish();
    return !status.ok() || IsStandardOutput(args_.file) ? status : Confirm(json, text);
  }

  absl::Status Export() const {
    return Download([this](const auto& write) { return client_.Export(args_.name, write); },
                    ToJson({{"exported", args_.name}, {"file", args_.file}}),
                    fmt::format("exported {} to {}\n", args_.name, args_.file));
  }

  absl::Status Backup() const {
    return Download([this](const auto& write) { return client_.Backup(write); },
                    ToJson({{"file", args_.file}}), fmt::format("backed up to {}\n", args_.file));
  }

  // A name that is missing does not keep the others from being deleted.
  absl::Status Delete() const {
    std::vector<std::string> deleted, missing;
    std::string text;
    absl::Status failure;
    for (const std::string& name : args_.names) {
      const absl::Status status = client_.Delete(name);
      if (!status.ok() && !absl::IsNotFound(status)) {
        failure = status;
        break;
      }
      if (!args_.missing_ok) failure.Update(status);
      (status.ok() ? deleted : missing).push_back(name);
      if (status.ok()) text += "deleted " + name + "\n";
    }
    if (failure.ok() || !deleted.empty())
      failure.Update(Confirm(DeletedJson(deleted, missing), text));
    return failure;
  }

  absl::Status Snapshot() const {
    const absl::StatusOr<v1::SnapshotResponse> saved = client_.Snapshot();
    return saved.ok() ? Confirm(ToJson(*saved),
                                fmt::format("saved; {} had changed\n", saved->foams_saved()))
                      : saved.status();
  }

  absl::Status Work() const {
    if (args_.local)
      return absl::InvalidArgumentError(
          "a worker needs a server that others can reach, not --local");
    absl::StatusOr<client::ServedFunction> plugin = PluginToServe(args_.file);
    if (!plugin.ok()) return plugin.status();
    const std::string id = plugin->offer.integrand().id();
    const auto worker = client_.Serve(*std::move(plugin));
    if (!worker.ok()) return worker.status();
    const absl::Status said = Confirm(ToJson({{"serving", id}}), "serving " + Printable(id) + "\n");
    return said.ok() ? (*worker)->Wait() : said;
  }

  absl::Status CreateRng() const {
    const absl::StatusOr<v1::Rng> rng = client_.CreateRng(Named(args_.rng));
    return rng.ok() ? Confirm(ToJson(*rng), fmt::format("created {} ({}, seed {})\n", rng->name(),
                                                        rng->kind(), rng->seed()))
                    : rng.status();
  }

  absl::Status Deleted(const absl::Status& status) const {
    return status.ok() ? Confirm(ToJson({{"deleted", args_.name}}), "deleted " + args_.name + "\n")
                       : status;
  }

  const Arguments& args_;
  const client::Client& client_;
};

}  // namespace

absl::Status RunCommand(const Arguments& args, const client::Client& client) {
  return Commands(args, client).Run();
}

}  // namespace foam::cli
