#include "client/cli/interrupt.h"

#include <csignal>
#include <mutex>
#include <thread>

namespace foam::cli {
namespace {

struct Actions {
  std::mutex mutex;
  std::list<std::function<void()>> list;
};

// Never destroyed, since the waiting thread outlives main.
Actions& Shared() {
  static auto* const kActions = new Actions;
  return *kActions;
}

}  // namespace

void OnInterrupt::Install() {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGINT);
  sigaddset(&signals, SIGTERM);
  struct sigaction hangup {};
  sigaction(SIGHUP, nullptr, &hangup);
  if (hangup.sa_handler != SIG_IGN) sigaddset(&signals, SIGHUP);  // Respect nohup.
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  std::thread([signals] {
    int signal = 0;
    sigwait(&signals, &signal);
    const std::lock_guard lock(Shared().mutex);
    for (const std::function<void()>& action : Shared().list) action();
    std::signal(signal, SIG_DFL);
    pthread_sigmask(SIG_UNBLOCK, &signals, nullptr);
    std::raise(signal);
  }).detach();
}

OnInterrupt::OnInterrupt(std::function<void()> action) {
  const std::lock_guard lock(Shared().mutex);
  entry_ = Shared().list.insert(Shared().list.begin(), std::move(action));
}

OnInterrupt::~OnInterrupt() {
  const std::lock_guard lock(Shared().mutex);
  Shared().list.erase(entry_);
}

}  // namespace foam::cli
