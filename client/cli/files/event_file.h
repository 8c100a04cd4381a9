// Events on their way to a file, in bounded memory.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/cli/files/output.h"
#include "foam/v1/service.pb.h"

namespace foam::cli {

enum class Format { kCsv, kTsv, kNpy, kJsonLines, kNpz, kHdf5 };

// By the path's ending. Empty for .txt, .dat, a number or none, which name no format. Refuses
// others.
absl::StatusOr<std::optional<Format>> FormatOf(const std::string& path);

// What is known before the first event.
struct Contents {
  struct Column {
    std::string name;
    bool integer = false;
  };
  std::vector<Column> columns;  // Without the weight.
  uint64_t count = 0;
};

// What is known after the last, as numbers, counts and texts. Only HDF5 has room for it.
struct Provenance {
  std::vector<std::pair<std::string, double>> numbers;
  std::vector<std::pair<std::string, uint64_t>> counts;
  std::vector<std::pair<std::string, std::string>> texts;
};

class EventFile {
 public:
  // Writes nothing to standard output until there is an event, or until the end. A path that ends
  // in .gz is compressed.
  static absl::StatusOr<std::unique_ptr<EventFile>> Open(const std::string& path, Format format,
                                                         Contents contents);
  virtual ~EventFile() = default;

  // The batch must have the columns.
  virtual absl::Status Add(const v1::EventBatch& batch) = 0;
  virtual absl::Status Finish(const Provenance& provenance) = 0;
};

// For those that keep each column apart, and so need a real file. The weight is their last column.
std::unique_ptr<EventFile> MakeNpz(std::unique_ptr<Output> output, const Contents& contents);
absl::StatusOr<std::unique_ptr<EventFile>> MakeHdf5(std::unique_ptr<Output> output,
                                                    Contents contents);
// The k-th column's float64 or int64 values. `room` may hold them.
std::string_view BytesOf(const v1::EventBatch& batch, int k, bool integer, std::string& room);

}  // namespace foam::cli
