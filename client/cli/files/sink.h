#pragma once

#include <zlib.h>

#include <memory>
#include <optional>

#include "client/cli/files/output.h"

namespace foam::cli {

// Bytes on their way to an output, perhaps through gzip.
class Sink {
 public:
  Sink(std::unique_ptr<Output> output, bool compressed);
  ~Sink();

  absl::Status Write(std::string_view bytes) { return Write(bytes, Z_NO_FLUSH); }
  absl::Status Finish(std::string_view last);

 private:
  absl::Status Write(std::string_view bytes, int flush);

  std::unique_ptr<Output> output_;
  std::optional<z_stream> gzip_;
};

}  // namespace foam::cli
