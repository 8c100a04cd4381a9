#include "core/base/control.h"

#include <algorithm>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <utility>

namespace foam {
namespace {

using Post = std::function<void(std::function<void()>)>;

// One ForEach. Helpers share it, because one may start after the loop has ended.
class Loop {
 public:
  Loop(size_t count, absl::FunctionRef<absl::Status(size_t)> work, Post post)
      : end_(count), work_(work), post_(std::move(post)) {}

  // Does one item, or returns false if none is left.
  bool Step() {
    std::unique_lock lock(mutex_);
    if (next_ >= end_) return false;
    const size_t index = next_++;
    ++running_;
    lock.unlock();
    absl::Status status = work_(index);
    lock.lock();
    if (!status.ok() && index < end_) {
      end_ = index;
      status_ = std::move(status);
    }
    if (--running_ == 0) idle_.notify_all();
    return true;
  }

  absl::Status Wait() {
    std::unique_lock lock(mutex_);
    idle_.wait(lock, [this] { return running_ == 0; });
    return status_;
  }

  // A helper goes to the back of the pool's queue after each item, so others get their turn.
  static void Help(const std::shared_ptr<Loop>& loop) {
    loop->post_([loop] {
      if (loop->Step()) Help(loop);
    });
  }

 private:
  std::mutex mutex_;
  std::condition_variable idle_;
  size_t next_ = 0;
  size_t end_;
  size_t running_ = 0;
  absl::Status status_;
  absl::FunctionRef<absl::Status(size_t)> work_;
  Post post_;
};

}  // namespace

absl::Status Control::Check() const {
  if (cancelled != nullptr && cancelled->load(std::memory_order_relaxed)) {
    return absl::CancelledError("cancelled");
  }
  if (deadline && std::chrono::steady_clock::now() > *deadline)
    return absl::DeadlineExceededError("the density took too long");
  return absl::OkStatus();
}

absl::Status Control::ForEach(size_t count, absl::FunctionRef<absl::Status(size_t)> work) const {
  const auto checked = [&](size_t index) {
    const absl::Status status = Check();
    return status.ok() ? work(index) : status;
  };
  if (count == 1) return checked(0);
  const auto loop = std::make_shared<Loop>(count, checked, post);
  for (size_t helper = 1; helper < std::min(threads, count); ++helper) Loop::Help(loop);
  while (loop->Step()) {
  }
  return loop->Wait();
}

}  // namespace foam
