#include "client/cli/files/event_file.h"

#include <fmt/core.h>

#include <cstring>
#include <filesystem>

#include "absl/strings/ascii.h"
#include "client/cli/files/event_writer.h"
#include "client/cli/files/sink.h"
#include "client/cpp/client.h"

namespace foam::cli {
namespace {

bool IsCompressed(const std::string& path) { return absl::AsciiStrToLower(path).ends_with(".gz"); }

// One event after another.
class RowFile final : public EventFile {
 public:
  RowFile(std::unique_ptr<Sink> sink, EventWriter writer, uint64_t count)
      : sink_(std::move(sink)), writer_(std::move(writer)), header_(writer_.Header(count)) {}

  absl::Status Add(const v1::EventBatch& batch) override {
    const absl::Status status = sink_->Write(std::exchange(header_, ""));
    return status.ok() ? sink_->Write(writer_.Encode(batch)) : status;
  }

  absl::Status Finish(const Provenance& /*provenance*/) override { return sink_->Finish(header_); }

 private:
  std::unique_ptr<Sink> sink_;
  EventWriter writer_;
  std::string header_;
};

}  // namespace

absl::StatusOr<std::optional<Format>> FormatOf(const std::string& path) {
  constexpr std::pair<std::string_view, Format> kEndings[] = {
      {".csv", Format::kCsv},         {".tsv", Format::kTsv},          {".npy", Format::kNpy},
      {".jsonl", Format::kJsonLines}, {".ndjson", Format::kJsonLines}, {".npz", Format::kNpz},
      {".h5", Format::kHdf5},         {".hdf5", Format::kHdf5},        {".hdf", Format::kHdf5},
      {".lhe", Format::kLhe},         {".hepmc", Format::kHepMc},      {".hepmc3", Format::kHepMc}};
  const std::string name =
      absl::AsciiStrToLower(path.substr(0, path.size() - (IsCompressed(path) ? 3 : 0)));
  for (const auto& [ending, format] : kEndings) {
    if (name.ends_with(ending)) return format;
  }
  for (const auto& [ending, package] : {std::pair("root", "uproot"), {"parquet", "pyarrow"}}) {
    if (!name.ends_with(std::string(".") + ending)) continue;
    return absl::InvalidArgumentError(
        fmt::format("a .{0} file is written from Python, with {1} (pip install 'foamd[{0}]'):\n"
                    "  foamd.connect().get(NAME).sample(N).save(\"events.{0}\")\n"
                    "Here, write .h5, .npz or .csv.",
                    ending, package));
  }
  const std::string ending = std::filesystem::path(name).extension();
  if (ending.find_first_not_of(".0123456789") == std::string::npos || ending == ".txt" ||
      ending == ".dat")
    return std::nullopt;
  return absl::InvalidArgumentError(
      fmt::format("a {} file is not written; use .csv, .tsv, .jsonl, .npy, .lhe or .hepmc, each "
                  "also with .gz, or "
                  ".npz or .h5; or keep the name, and give --format",
                  ending));
}

absl::StatusOr<std::unique_ptr<EventFile>> EventFile::Open(const std::string& path, Format format,
                                                           Contents contents) {
  absl::StatusOr<std::unique_ptr<Output>> output = Output::Open(path);
  if (!output.ok()) return output.status();
  if (format != Format::kNpz && format != Format::kHdf5) {
    auto sink = std::make_unique<Sink>(*std::move(output), IsCompressed(path));
    if (HasParticles(format)) return MakeParticleFile(std::move(sink), format, contents);
    return std::make_unique<RowFile>(std::move(sink), EventWriter(format, contents.columns),
                                     contents.count);
  }
  if ((*output)->partial().empty() || IsCompressed(path))
    return absl::InvalidArgumentError("npz and h5 need a plain file, with no .gz; name it with -o");
  constexpr uint64_t kMostValues = uint64_t{1} << 56;
  contents.columns.push_back({"weight"});
  if (contents.count > kMostValues / contents.columns.size())
    return absl::InvalidArgumentError("no file can hold so many events");
  if (format == Format::kNpz) return MakeNpz(*std::move(output), contents);
  return MakeHdf5(*std::move(output), std::move(contents));
}

std::string_view BytesOf(const v1::EventBatch& batch, int k, bool integer, std::string& room) {
  const std::string& column = k < batch.columns_size() ? batch.columns(k) : batch.weights();
  if (!integer && !column.empty()) return column;
  room.resize(batch.count() * sizeof(double));
  for (size_t i = 0; i < batch.count(); ++i) {
    const double value = column.empty() ? 1 : client::Values(column)[i];
    const auto whole = static_cast<int64_t>(std::clamp(value, -9e18, 9e18));
    std::memcpy(&room[i * sizeof(double)], integer ? static_cast<const void*>(&whole) : &value,
                sizeof(double));
  }
  return room;
}

}  // namespace foam::cli
