#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "client/cli/interrupt.h"

namespace foam::cli {

// Standard output, or a file that appears under its name only when it is complete. Until then it is
// NAME.PID.partial, and an older file of that name stays as it was.
class Output {
 public:
  // Who may read a new file. One that takes another's place gets that one's permissions.
  enum class Readers { kByUmask, kOwner };
  static absl::StatusOr<std::unique_ptr<Output>> Open(const std::string& path,
                                                      Readers readers = Readers::kByUmask);
  ~Output();

  absl::Status Write(std::string_view bytes);
  // These two are only for a real file.
  absl::Status WriteAt(uint64_t offset, std::string_view bytes);
  const std::string& partial() const { return partial_; }
  // Waits until a file is on the disk.
  absl::Status Sync();
  absl::Status Finish();
  // For what errno holds.
  absl::Status Failure() const;

 private:
  Output() = default;

  int descriptor_ = -1;
  std::string path_;
  std::string partial_;  // Empty when writing in place.
  std::optional<OnInterrupt> cleanup_;
};

inline bool IsStandardOutput(const std::string& path) {
  return path.empty() || path == "-" || path == "/dev/stdout";
}

absl::Status Print(std::string_view text);

// Whether this is the error of writing to a pipe whose reader has had enough, which is no failure.
bool IsClosedPipe(const absl::Status& status);

}  // namespace foam::cli
