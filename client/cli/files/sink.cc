#include "client/cli/files/sink.h"

namespace foam::cli {

Sink::Sink(std::unique_ptr<Output> output, bool compressed) : output_(std::move(output)) {
  // Random digits hold few repeats, so searching for them gains little and takes far longer.
  constexpr int kGzipWindow = 15 + 16, kMemory = 9;
  if (compressed)
    deflateInit2(&gzip_.emplace(), 1, Z_DEFLATED, kGzipWindow, kMemory, Z_HUFFMAN_ONLY);
}

Sink::~Sink() {
  if (gzip_) deflateEnd(&*gzip_);
}

absl::Status Sink::Finish(std::string_view last) {
  const absl::Status status = Write(last, Z_FINISH);
  return status.ok() ? output_->Finish() : status;
}

absl::Status Sink::Write(std::string_view bytes, int flush) {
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

}  // namespace foam::cli
