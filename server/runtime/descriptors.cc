#include "server/runtime/descriptors.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>

namespace foam::server {

bool HasRoomFor(Connection connection) {
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  const rlim_t step = std::min<rlim_t>(limit.rlim_cur / 8, 32);
  const rlim_t end = limit.rlim_cur - (connection == Connection::kRpc ? 2 : 1) * step;
  // A new descriptor gets the lowest number that is free.
  const int lowest = open("/", O_PATH | O_CLOEXEC);
  if (lowest < 0) return false;
  close(lowest);
  return static_cast<rlim_t>(lowest) < end;
}

void RaiseDescriptorLimit() {
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

}  // namespace foam::server
