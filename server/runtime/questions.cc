#include "server/runtime/questions.h"

#include <fmt/core.h>

#include <chrono>
#include <random>

namespace foam::server {

absl::StatusOr<std::string> Questions::Ask(absl::FunctionRef<void(const std::string& ticket)> send,
                                           const std::atomic<bool>& stopped) {
  std::random_device random;
  const std::string ticket = fmt::format("{:08x}{:08x}{:08x}", random(), random(), random());
  std::unique_lock lock(mutex_);
  std::optional<std::string>& slot = open_[ticket];
  lock.unlock();
  send(ticket);
  lock.lock();
  while (!slot && !stopped) replied_.wait_for(lock, std::chrono::milliseconds(50));
  std::optional<std::string> reply = std::move(slot);
  open_.erase(ticket);
  if (!reply) return absl::CancelledError("cancelled");
  return *std::move(reply);
}

absl::Status Questions::Reply(const std::string& ticket, std::string reply) {
  const std::lock_guard lock(mutex_);
  const auto found = open_.find(ticket);
  if (found == open_.end()) return absl::NotFoundError("no request waits for this reply");
  found->second = std::move(reply);
  replied_.notify_all();
  return absl::OkStatus();
}

}  // namespace foam::server
