#pragma once

#include <cstdio>
#include <memory>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "foam/v1/service.pb.h"

namespace foam::cli {

// Events in a temporary file, for a header that needs to know of them all.
class Spool {
 public:
  absl::Status Add(const v1::EventBatch& batch);
  // Leaves out the empty batches.
  absl::Status ForEach(absl::FunctionRef<absl::Status(const v1::EventBatch&)> take);

 private:
  std::unique_ptr<FILE, int (*)(FILE*)> file_{std::tmpfile(), std::fclose};
  std::vector<size_t> sizes_;
};

}  // namespace foam::cli
