#include "server/store/file_lock.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>

#include "core/base/status.h"

namespace foam::server {

absl::StatusOr<FileLock> FileLock::Take(const std::filesystem::path& path, std::string_view what) {
  FileLock lock(open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0644));
  if (lock.descriptor_ >= 0 && flock(lock.descriptor_, LOCK_EX | LOCK_NB) == 0) return lock;
  if (errno == EWOULDBLOCK)
    return Refused("{} is in use by another foamd; use that server, or stop it", what);
  return Refused("cannot lock {}: {}", what, std::generic_category().message(errno));
}

FileLock::~FileLock() {
  if (descriptor_ >= 0) close(descriptor_);
}

}  // namespace foam::server
