// Events on their way to a file, in bounded memory.
#pragma once

#include <array>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/cli/files/output.h"
#include "foam/v1/service.pb.h"

namespace foam::cli {

enum class Format { kCsv, kTsv, kNpy, kJsonLines, kNpz, kHdf5, kLhe, kHepMc };
inline bool HasParticles(Format format) {
  return format == Format::kLhe || format == Format::kHepMc;
}

// By the path's ending. Empty for .txt, .dat, a number or none, which name no format. Refuses
// others.
absl::StatusOr<std::optional<Format>> FormatOf(const std::string& path);

// For LHE and HepMC3 files. Each text is a number, or names a column.
struct Process {
  std::vector<std::string> incoming, outgoing;
  std::vector<std::string> colors;          // None, or two for each particle.
  std::vector<std::string> scale;           // None, or one.
  std::vector<std::string> weights;         // Factors on the event's own.
  std::array<int, 2> beams = {2212, 2212};  // Of partons.
};

// What is known before the first event.
struct Contents {
  struct Column {
    std::string name;
    bool integer = false;
  };
  std::vector<Column> columns;  // Without the weight.
  uint64_t count = 0;
  v1::FoamSpec spec;
  Process process;
};

// What is known after the last, as numbers, counts and texts. HDF5 has room for those.
struct Provenance {
  std::vector<std::pair<std::string, double>> numbers;
  std::vector<std::pair<std::string, uint64_t>> counts;
  std::vector<std::pair<std::string, std::string>> texts;

  uint64_t trials = 0;
  double unit = 0;  // What a weight of 1 is worth in the integral of one trial.
  // With its error, if the events stand for all of it.
  std::optional<std::pair<double, double>> integral;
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
class Sink;
absl::StatusOr<std::unique_ptr<EventFile>> MakeParticleFile(std::unique_ptr<Sink> sink,
                                                            Format format,
                                                            const Contents& contents);
// The k-th column's float64 or int64 values. `room` may hold them.
std::string_view BytesOf(const v1::EventBatch& batch, int k, bool integer, std::string& room);

}  // namespace foam::cli
