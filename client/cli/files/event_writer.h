#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "client/cli/files/event_file.h"
#include "foam/v1/service.pb.h"

namespace foam::cli {

// What comes before the values of a .npy file. `shape` is as in "3," or "3, 2".
std::string NpyHeader(const std::string& shape, bool integer);

// Turns batches into the bytes of a file. Text has the fewest digits that read back exactly. A
// whole number in a column of real ones ends in .0, since readers guess a column's type from its
// first rows.
class EventWriter {
 public:
  // For the formats that have one event after another.
  EventWriter(Format format, std::vector<Contents::Column> columns);

  // What comes before the first of `count` events.
  std::string Header(uint64_t count) const;
  // Valid until the next call. The batch must have these columns.
  std::string_view Encode(const v1::EventBatch& batch);

 private:
  Format format_;
  std::vector<Contents::Column> columns_;  // With the weight last.
  std::vector<std::string> prefixes_;      // The text in front of each value in a row.
  std::vector<double> buffer_;
};

}  // namespace foam::cli
