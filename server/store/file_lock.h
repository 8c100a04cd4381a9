#pragma once

#include <filesystem>
#include <string_view>
#include <utility>

#include "absl/status/statusor.h"

namespace foam::server {

// An exclusive lock on a file, held until this is destroyed or the process ends, however it ends.
class FileLock {
 public:
  // Creates the file if need be. `what` names the thing guarded, for the error.
  static absl::StatusOr<FileLock> Take(const std::filesystem::path& path, std::string_view what);

  FileLock(FileLock&& other) noexcept : descriptor_(std::exchange(other.descriptor_, -1)) {}
  FileLock& operator=(FileLock&& other) noexcept {
    std::swap(descriptor_, other.descriptor_);
    return *this;
  }
  ~FileLock();

 private:
  explicit FileLock(int descriptor) : descriptor_(descriptor) {}

  int descriptor_;
};

}  // namespace foam::server
