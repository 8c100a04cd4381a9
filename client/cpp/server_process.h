#pragma once

#include <sys/types.h>

#include <csignal>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace foam::client {

// A foamd that this program started. It stops cleanly when this is destroyed, and also if the
// thread that started it ends. Thread-safe.
class ServerProcess {
 public:
  // Returns once the server is ready. If it exits first, the error holds what it printed.
  static absl::StatusOr<std::unique_ptr<ServerProcess>> Start(
      const std::string& program, const std::vector<std::string>& arguments);
  ~ServerProcess();

  const std::string& address() const { return address_; }
  pid_t pid() const { return pid_; }
  // All that it has written to standard error.
  std::string Log() const;

  // Sends the signal, waits for the end and returns the status, as from waitpid.
  int Stop(int signal = SIGTERM);

 private:
  ServerProcess() = default;

  std::string address_;
  int log_ = -1;
  pid_t pid_ = -1;
  std::once_flag stopped_;
  int status_ = 0;
};

}  // namespace foam::client
