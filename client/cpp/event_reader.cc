#include "client/cpp/event_reader.h"

#include <algorithm>
#include <condition_variable>
#include <mutex>
#include <optional>
#include <thread>

namespace foam::client {

// Holds one batch for the reader.
class EventReader::Fetcher {
 public:
  Fetcher(const Client& client, v1::StreamEventsRequest request)
      : thread_([this, client, request = std::move(request)] {
          const absl::Status status = Run(client, request);
          const std::lock_guard lock(mutex_);
          end_ = status;
          changed_.notify_all();
        }) {}

  ~Fetcher() {
    {
      const std::lock_guard lock(mutex_);
      abandoned_ = true;
    }
    changed_.notify_all();
    thread_.join();
  }

  // Nothing if there was a batch, and else how the stream ended.
  std::optional<absl::Status> Take(v1::EventBatch& batch) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return full_ || end_; });
    if (!full_) return end_;
    batch.Swap(&waiting_);
    full_ = false;
    changed_.notify_all();
    return std::nullopt;
  }

 private:
  // With no end, it asks for more each time, so that a short loop wastes few calls.
  absl::Status Run(const Client& client, v1::StreamEventsRequest request) {
    constexpr uint64_t kMostAtOnce = 1 << 22;
    const bool endless = request.count() == 0;
    for (uint64_t count = 64;; count = std::min(2 * count, kMostAtOnce)) {
      if (endless) request.set_count(count);
      absl::Status status = client.Sample(request, [&](const v1::EventBatch& batch) {
        if (request.has_stream()) *request.mutable_resume() = batch.bookmark();
        return Put(batch);
      });
      if (!status.ok() || !endless) return status;
    }
  }

  absl::Status Put(const v1::EventBatch& batch) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return !full_ || abandoned_; });
    if (abandoned_) return absl::CancelledError("the reader has gone");
    waiting_ = batch;
    full_ = true;
    changed_.notify_all();
    return absl::OkStatus();
  }

  std::mutex mutex_;
  std::condition_variable changed_;
  v1::EventBatch waiting_;
  bool full_ = false, abandoned_ = false;
  std::optional<absl::Status> end_;
  std::thread thread_;  // Last, since it uses the rest.
};

EventReader::EventReader(const Client& client, v1::StreamEventsRequest request)
    : fetcher_(std::make_unique<Fetcher>(client, std::move(request))) {}

EventReader::~EventReader() = default;

bool EventReader::Refill() {
  for (at_ = count_ = 0; count_ == 0; count_ = batch_.count()) {
    if (const std::optional<absl::Status> end = fetcher_->Take(batch_)) {
      status_ = *end;
      return false;
    }
    for (const v1::Warning& warning : batch_.warnings()) {
      if (std::ranges::count(warnings_, warning.code(), &v1::Warning::code) == 0)
        warnings_.push_back(warning);
    }
  }
  columns_.clear();
  for (const std::string& column : batch_.columns()) columns_.push_back(Values(column).data());
  weights_ = batch_.weights().empty() ? nullptr : Values(batch_.weights()).data();
  return true;
}

absl::Status GivenReader::Next(std::span<const double> values) {
  v1::GivenRows& rows = *request_.mutable_given();
  rows.clear_columns();
  for (const double& value : values) rows.add_columns(&value, sizeof(value));
  request_.set_count(1);
  absl::Status status = client_.Sample(request_, [this](const v1::EventBatch& batch) {
    batch_ = batch;
    return absl::OkStatus();
  });
  rows.set_first(rows.first() + 1);
  return status;
}

}  // namespace foam::client
