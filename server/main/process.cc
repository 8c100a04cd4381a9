#include "server/main/process.h"

#include <malloc.h>
#include <pthread.h>
#include <sys/resource.h>

#include <algorithm>

#include "server/runtime/descriptors.h"

namespace foam::server {
namespace {

// Batches of about 1 MiB come and go all the time. Keeping them in the heap saves a page fault for
// every 4 KiB, and few arenas keep the heap from growing with the number of threads.
void TuneAllocator() {
  mallopt(M_MMAP_THRESHOLD, 4 << 20);
  mallopt(M_TRIM_THRESHOLD, 32 << 20);
  mallopt(M_ARENA_MAX, 4);
}

// Plugins run on threads, which glibc gives only 2 MiB under `ulimit -s unlimited`.
void SizeStacks() {
  constexpr rlim_t kLeast = 8 << 20, kForUnlimited = 256 << 20;
  rlimit limit{};
  getrlimit(RLIMIT_STACK, &limit);
  pthread_attr_t attributes;
  pthread_getattr_default_np(&attributes);
  pthread_attr_setstacksize(&attributes, limit.rlim_cur == RLIM_INFINITY
                                             ? kForUnlimited
                                             : std::max(limit.rlim_cur, kLeast));
  pthread_setattr_default_np(&attributes);
  pthread_attr_destroy(&attributes);
}

}  // namespace

sigset_t PrepareProcess() {
  TuneAllocator();
  SizeStacks();
  RaiseDescriptorLimit();
  std::signal(SIGCHLD, SIG_DFL);  // If it is ignored, no child's fate can be learnt.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);  // A file size limit is then a failed write like any other.
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGTERM);
  sigaddset(&signals, SIGINT);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  return signals;
}

}  // namespace foam::server
