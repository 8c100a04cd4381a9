#include "client/cli/files/spool.h"

#include <cerrno>
#include <system_error>

#include "core/base/status.h"

namespace foam::cli {
namespace {

absl::Status Failure() {
  return absl::InternalError("cannot use a temporary file: " +
                             std::generic_category().message(errno));
}

}  // namespace

absl::Status Spool::Add(const v1::EventBatch& batch) {
  const std::string bytes = batch.SerializeAsString();
  sizes_.push_back(bytes.size());
  const bool written =
      file_ && std::fwrite(bytes.data(), 1, bytes.size(), file_.get()) == bytes.size();
  return written ? absl::OkStatus() : Failure();
}

absl::Status Spool::ForEach(absl::FunctionRef<absl::Status(const v1::EventBatch&)> take) {
  if (!file_ || std::fseek(file_.get(), 0, SEEK_SET) != 0) return Failure();
  for (const size_t size : sizes_) {
    std::string bytes(size, '\0');
    v1::EventBatch batch;
    if (std::fread(bytes.data(), 1, size, file_.get()) != size || !batch.ParseFromString(bytes))
      return Failure();
    if (batch.count() > 0) FOAM_RETURN_IF_ERROR(take(batch));
  }
  return absl::OkStatus();
}

}  // namespace foam::cli
