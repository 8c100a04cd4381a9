#include "server/densities/crash_log.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <csignal>
#include <cstdlib>
#include <fstream>
#include <tuple>

namespace foam::server {
namespace {

thread_local const CrashLog::Watch* watch = nullptr;
struct sigaction earlier_actions[NSIG];

// Lets the handler run when a plugin has overflowed the thread's own stack.
class SpareStack {
 public:
  SpareStack() {
    stack_t present{};
    sigaltstack(nullptr, &present);
    if ((present.ss_flags & SS_DISABLE) == 0) return;
    bytes_.resize(1 << 16);
    const stack_t spare{.ss_sp = bytes_.data(), .ss_size = bytes_.size()};
    sigaltstack(&spare, nullptr);
  }
  ~SpareStack() {
    const stack_t none{.ss_flags = SS_DISABLE};
    if (!bytes_.empty()) sigaltstack(&none, nullptr);
  }

 private:
  std::vector<char> bytes_;
};

void OnFatalSignal(int signal) {
  if (watch != nullptr) watch->Blame();
  sigaction(signal, &earlier_actions[signal], nullptr);
  raise(signal);
}

// Fortran's STOP, say. The status must not look like a clean stop to a supervisor.
void OnExit() {
  if (watch == nullptr) return;
  watch->Blame();
  _exit(EXIT_FAILURE);
}

}  // namespace

CrashLog::Watch::Watch(const CrashLog& log, uint32_t suspect)
    : file_(log.file_.c_str()), suspect_(suspect) {
  thread_local const SpareStack spare;
  watch = this;
}

CrashLog::Watch::~Watch() { watch = nullptr; }

void CrashLog::Watch::Blame() const {
  // Several threads may crash at once. The first one records it, and the others wait for the end.
  static std::atomic_flag taken;
  if (taken.test_and_set()) {
    sleep(1);
    return;
  }
  std::ignore =
      write(open(file_, O_WRONLY | O_CREAT | O_APPEND, 0666), &suspect_, sizeof(suspect_));
}

void CrashLog::Arm() {
  struct sigaction action {};
  action.sa_handler = OnFatalSignal;
  action.sa_flags = SA_ONSTACK;
  for (const int signal : {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGTRAP})
    sigaction(signal, &action, &earlier_actions[signal]);
  // Threads that exit at once share out the handlers, and one that gets none of these would end the
  // process with the plugin's status.
  constexpr int kMostAtOnce = 1024;
  for (int i = 0; i < kMostAtOnce; ++i) std::atexit(OnExit);
}

CrashLog::CrashLog(const std::filesystem::path& folder) : file_(folder / "crashes") {
  std::ifstream file(file_, std::ios::binary);
  for (uint32_t suspect = 0; file.read(reinterpret_cast<char*>(&suspect), sizeof(suspect));)
    crashes_.push_back(suspect);
}

size_t CrashLog::Count(uint32_t suspect) const {
  const std::lock_guard lock(mutex_);
  return std::ranges::count(crashes_, suspect);
}

void CrashLog::Pardon(uint32_t suspect) {
  const std::lock_guard lock(mutex_);
  if (std::erase(crashes_, suspect) == 0) return;
  std::ofstream(file_, std::ios::binary)
      .write(reinterpret_cast<const char*>(crashes_.data()),
             std::ssize(crashes_) * sizeof(uint32_t));
}

}  // namespace foam::server
