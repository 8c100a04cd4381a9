#include "client/cli/files/output.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <system_error>
#include <utility>

namespace foam::cli {
namespace {

constexpr char kClosedPipe[] = "the reader closed the pipe";

// A server would go on writing to the file that was replaced, and all that would be lost.
bool IsLiveDatabase(const std::filesystem::path& path) {
  if (path.filename() != "foamd.db" && path.filename() != "foamd.db-journal") return false;
  const int lock = open((path.parent_path() / "lock").c_str(), O_RDONLY | O_CLOEXEC);
  if (lock < 0) return false;
  const bool held = flock(lock, LOCK_SH | LOCK_NB) != 0 && errno == EWOULDBLOCK;
  close(lock);
  return held;
}

// Nobody may read it who could not read the file that it is to replace.
int Create(const std::string& path, const std::string& replaced, Output::Readers readers) {
  struct stat old {};
  const bool replaces = stat(replaced.c_str(), &old) == 0;
  unlink(path.c_str());
  const int file = open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
                        replaces || readers == Output::Readers::kOwner ? 0600 : 0666);
  if (file < 0 || !replaces) return file;
  const bool same_group = fchown(file, -1, old.st_gid) == 0;
  fchmod(file, S_IRUSR | S_IWUSR | (old.st_mode & (same_group ? 0777 : 0707)));
  return file;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Output>> Output::Open(const std::string& path, Readers readers) {
  namespace fs = std::filesystem;
  std::unique_ptr<Output> output(new Output);
  output->path_ = path;
  std::error_code ignored;
  if (IsStandardOutput(path)) {
    output->path_ = "standard output";
    output->descriptor_ = dup(STDOUT_FILENO);
  } else if (fs::exists(path, ignored) && !fs::is_regular_file(path, ignored)) {
    output->descriptor_ = open(path.c_str(), O_WRONLY | O_CLOEXEC);  // A device or a pipe.
  } else {
    if (fs::is_symlink(path, ignored) && fs::exists(path, ignored))
      output->path_ = fs::canonical(path, ignored);
    if (fs::exists(path, ignored) && IsLiveDatabase(output->path_)) {
      return absl::InvalidArgumentError(
          fmt::format("{} is the database of a running server; write to another file", path));
    }
    output->partial_ = fmt::format("{}.{}.partial", output->path_, getpid());
    output->cleanup_.emplace([partial = output->partial_] { unlink(partial.c_str()); });
    output->descriptor_ = Create(output->partial_, output->path_, readers);
  }
  if (output->descriptor_ < 0) return absl::InvalidArgumentError(output->Failure().message());
  return output;
}

Output::~Output() {
  if (descriptor_ >= 0) close(descriptor_);
  if (!partial_.empty()) unlink(partial_.c_str());
}

absl::Status Output::Write(std::string_view bytes) {
  // Room for a large piece is found faster at once than page by page. A failure shows in the write.
  constexpr size_t kLarge = 1 << 18;
  if (!partial_.empty() && bytes.size() >= kLarge) {
    fallocate(descriptor_, FALLOC_FL_KEEP_SIZE, lseek(descriptor_, 0, SEEK_CUR),
              static_cast<off_t>(bytes.size()));
  }
  while (!bytes.empty()) {
    const ssize_t written = write(descriptor_, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) return Failure();
    if (written > 0) bytes.remove_prefix(written);
  }
  return absl::OkStatus();
}

absl::Status Output::WriteAt(uint64_t offset, std::string_view bytes) {
  return lseek(descriptor_, static_cast<off_t>(offset), SEEK_SET) < 0 ? Failure() : Write(bytes);
}

absl::Status Output::Sync() {
  return partial_.empty() || fsync(descriptor_) == 0 ? absl::OkStatus() : Failure();
}

absl::Status Output::Finish() {
  if (close(std::exchange(descriptor_, -1)) != 0) return Failure();
  if (!partial_.empty() && rename(partial_.c_str(), path_.c_str()) != 0) return Failure();
  partial_.clear();
  return absl::OkStatus();
}

absl::Status Output::Failure() const {
  if (errno == EPIPE) return absl::CancelledError(kClosedPipe);
  return absl::InternalError(
      fmt::format("cannot write {}: {}", path_, std::generic_category().message(errno)));
}

absl::Status Print(std::string_view text) {
  const auto output = Output::Open("");
  return output.ok() ? (*output)->Write(text) : output.status();
}

bool IsClosedPipe(const absl::Status& status) { return status.message() == kClosedPipe; }

}  // namespace foam::cli
