#pragma once

#include <deque>
#include <mutex>
#include <optional>
#include <utility>

#include "server/runtime/feed.h"

namespace foam::server {

// Messages that must all arrive, in order. Push and Close never call the reader, so their caller
// may hold a lock. It then calls Flush without it. Thread-safe.
template <typename Message>
class Outbox {
 public:
  using Receiver = typename Feed<Message>::Receiver;

  void Push(Message message) {
    const std::lock_guard lock(mutex_);
    if (!end_) waiting_.push_back(std::move(message));
  }
  // Drops what has not been read.
  void Close(absl::Status reason) {
    const std::lock_guard lock(mutex_);
    waiting_.clear();
    if (!end_) end_ = std::move(reason);
  }

  // As Feed::Next.
  void Next(Receiver receiver) {
    {
      const std::lock_guard lock(mutex_);
      receiver_ = std::move(receiver);
    }
    Flush();
  }

  void Flush() {
    std::unique_lock lock(mutex_);
    if (!receiver_ || (waiting_.empty() && !end_)) return;
    typename Feed<Message>::Item item = std::nullopt;
    if (end_ && !end_->ok()) item = *end_;
    if (!end_) {
      item = std::move(waiting_.front());
      waiting_.pop_front();
    }
    const Receiver receiver = std::exchange(receiver_, nullptr);
    lock.unlock();
    receiver(std::move(item));
  }

 private:
  std::mutex mutex_;
  std::deque<Message> waiting_;
  std::optional<absl::Status> end_;
  Receiver receiver_;
};

}  // namespace foam::server
