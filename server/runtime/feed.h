// Streams of messages, in terms that know no transport.
#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <utility>

#include "absl/status/statusor.h"

namespace foam::server {

// The reader pulls, so a stalled reader holds no thread and only bounded memory. Thread-safe.
template <typename Message>
class Feed {
 public:
  // A message, or nothing at the end, or an error, which also ends the feed.
  using Item = absl::StatusOr<std::optional<Message>>;
  using Receiver = std::function<void(Item)>;

  virtual ~Feed() = default;

  // Calls `receiver` once, now or later and on any thread. Only one call may be open at a time.
  virtual void Next(Receiver receiver) = 0;
  // The reader has gone. The work stops, and an open Next is answered soon.
  virtual void Cancel() = 0;
};

template <typename Message>
using OpenFeed = absl::StatusOr<std::shared_ptr<Feed<Message>>>;

// A feed of news from a job that does not wait: a slow reader gets only the latest, and the last.
template <typename Message>
class Mailbox final : public Feed<Message> {
 public:
  using typename Feed<Message>::Item;
  using typename Feed<Message>::Receiver;

  explicit Mailbox(std::function<void()> on_cancel = [] {}) : on_cancel_(std::move(on_cancel)) {}

  void Post(Message message) { Update(std::move(message), std::nullopt); }
  // Ends the feed with a last message or an error. Returns false if it had ended.
  bool Close(absl::StatusOr<Message> last) {
    return last.ok() ? Update(*std::move(last), absl::OkStatus())
                     : Update(std::nullopt, last.status());
  }

  void Next(Receiver receiver) override {
    std::unique_lock lock(mutex_);
    receiver_ = std::move(receiver);
    Deliver(lock);
  }
  void Cancel() override {
    if (Close(absl::CancelledError("cancelled"))) on_cancel_();
  }

 private:
  bool Update(std::optional<Message> message, std::optional<absl::Status> end) {
    std::unique_lock lock(mutex_);
    if (end_) return false;
    latest_ = std::move(message);
    end_ = std::move(end);
    Deliver(lock);
    return true;
  }

  void Deliver(std::unique_lock<std::mutex>& lock) {
    if (!receiver_ || (!latest_ && !end_)) return;
    Item item = std::exchange(latest_, std::nullopt);
    if (end_ && !end_->ok()) item = *end_;
    const Receiver receiver = std::exchange(receiver_, nullptr);
    lock.unlock();
    receiver(std::move(item));
  }

  std::function<void()> on_cancel_;
  std::mutex mutex_;
  Receiver receiver_;
  std::optional<Message> latest_;
  std::optional<absl::Status> end_;
};

}  // namespace foam::server
