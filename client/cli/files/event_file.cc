#include "client/cli/files/event_file.h"

#include <fmt/core.h>
#include <zlib.h>

#include <cstring>
#include <filesystem>

#include "absl/strings/ascii.h"
#include "client/cli/files/event_writer.h"
#include "client/cpp/client.h"

namespace foam::cli {
namespace {

bool IsCompressed(const std::string& path) { return absl::AsciiStrToLower(path).ends_with(".gz"); }

// One event after another.
class RowFile final : public EventFile {
 public:
  RowFile(std::unique_ptr<Output> output, EventWriter writer, uint64_t count, bool compressed)
      : output_(std::move(output)), writer_(std::move(writer)), header_(writer_.Header(count)) {
    // Random digits hold few repeats, so searching for them gains little and takes far longer.
    constexpr int kGzipWindow = 15 + 16, kMemory = 9;
    if (compressed)
      deflateInit2(&gzip_.emplace(), 1, Z_DEFLATED, kGzipWindow, kMemory, Z_HUFFMAN_ONLY);
  }
  ~RowFile() override {
    if (gzip_) deflateEnd(&*gzip_);
  }

  absl::Status Add(const v1::EventBatch& batch) override {
    const absl::Status status = Write(std::exchange(header_, ""), Z_NO_FLUSH);
    return status.ok() ? Write(writer_.Encode(batch), Z_NO_FLUSH) : status;
  }

  absl::Status Finish(const Provenance& /*provenance*/) override {
    const absl::Status status = Write(header_, Z_FINISH);
    return status.ok() ? output_->Finish() : status;
  }

 private:
  absl::Status Write(std::string_view bytes, int flush) {
    if (!gzip_) return output_->Write(bytes);
    gzip_->next_in = reinterpret_cast<Bytef*>(const_cast<char*>(bytes.data()));
    gzip_->avail_in = bytes.size();
    absl::Status status;
    do {
      char buffer[1 << 16];
      gzip_->next_out = reinterpret_cast<Bytef*>(buffer);
      gzip_->avail_out = sizeof(buffer);
      if (deflate(&*gzip_, flush) == Z_STREAM_ERROR) return absl::InternalError("cannot compress");
      status = output_->Write({buffer, sizeof(buffer) - gzip_->avail_out});
    } while (status.ok() && gzip_->avail_out == 0);
    return status;
  }

  std::unique_ptr<Output> output_;
  EventWriter writer_;
  std::string header_;
  std::optional<z_stream> gzip_;
};

}  // namespace

absl::StatusOr<std::optional<Format>> FormatOf(const std::string& path) {
  constexpr std::pair<std::string_view, Format> kEndings[] = {
      {".csv", Format::kCsv},         {".tsv", Format::kTsv},          {".npy", Format::kNpy},
      {".jsonl", Format::kJsonLines}, {".ndjson", Format::kJsonLines}, {".npz", Format::kNpz},
      {".h5", Format::kHdf5},         {".hdf5", Format::kHdf5},        {".hdf", Format::kHdf5}};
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
  return absl::InvalidArgumentError(fmt::format(
      "a {} file is not written; use .csv, .tsv, .jsonl or .npy, each also with .gz, or "
      ".npz or .h5; or keep the name, and give --format",
      ending));
}

absl::StatusOr<std::unique_ptr<EventFile>> EventFile::Open(const std::string& path, Format format,
                                                           Contents contents) {
  absl::StatusOr<std::unique_ptr<Output>> output = Output::Open(path);
  if (!output.ok()) return output.status();
  if (format != Format::kNpz && format != Format::kHdf5) {
    return std::make_unique<RowFile>(*std::move(output), EventWriter(format, contents.columns),
                                     contents.count, IsCompressed(path));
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
