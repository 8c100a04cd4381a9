#pragma once

#include <functional>
#include <list>

namespace foam::cli {

// While it exists, SIGINT, SIGTERM or SIGHUP runs its action before ending the program. The latest
// runs first, on a thread of its own. Only the main thread may make one.
class OnInterrupt {
 public:
  // Call this once, before any thread starts.
  static void Install();

  explicit OnInterrupt(std::function<void()> action);
  OnInterrupt(const OnInterrupt&) = delete;
  OnInterrupt& operator=(const OnInterrupt&) = delete;
  // Never returns once a signal has come.
  ~OnInterrupt();

 private:
  std::list<std::function<void()>>::iterator entry_;
};

}  // namespace foam::cli
