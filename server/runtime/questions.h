#pragma once

#include <atomic>
#include <condition_variable>
#include <map>
#include <mutex>
#include <optional>
#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"

namespace foam::server {

// What running requests have asked their callers, who reply in calls of their own. Thread-safe.
class Questions {
 public:
  // `send` passes the ticket on, which nobody else can guess. Waits for the reply, or until
  // stopped.
  absl::StatusOr<std::string> Ask(absl::FunctionRef<void(const std::string& ticket)> send,
                                  const std::atomic<bool>& stopped);
  // NOT_FOUND if nobody waits for it.
  absl::Status Reply(const std::string& ticket, std::string reply);

 private:
  std::mutex mutex_;
  std::condition_variable replied_;
  std::map<std::string, std::optional<std::string>> open_;
};

}  // namespace foam::server
