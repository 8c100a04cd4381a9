// A table of values for a foam's given variables.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "client/cli/files/spool.h"
#include "core/base/table.h"

namespace foam::cli {

// Its columns are found by name, or by place if they have none. The rows wait in a temporary file,
// so that there may be any number.
class GivenFile {
 public:
  static absl::StatusOr<GivenFile> Read(const std::string& path, const v1::FoamSpec& spec);

  uint64_t size() const { return size_; }
  // In pieces that each suit a request.
  absl::Status ForEach(absl::FunctionRef<absl::Status(const v1::GivenRows&)> take);
  absl::StatusOr<v1::GivenRows> Whole();

 private:
  absl::Status Add(const foam::Table& table);

  std::vector<std::string> names_;
  Spool spool_;
  uint64_t size_ = 0;
};

}  // namespace foam::cli
