// Adapters from gRPC's callbacks, which must not block, to the server's operations.
#pragma once

#include <grpcpp/grpcpp.h>

#include <functional>
#include <memory>
#include <mutex>

#include "foam/v1/service.pb.h"
#include "server/runtime/feed.h"
#include "server/runtime/runtime.h"

namespace foam::server {

// The one place where a status becomes an RPC error.
grpc::Status ToGrpc(const absl::Status& status);

// Writes a feed's messages, asking for each only when the one before has been taken. Deletes
// itself.
template <typename Message>
class FeedReactor final : public grpc::ServerWriteReactor<Message> {
 public:
  FeedReactor(Pools& pools, std::function<OpenFeed<Message>()> open) {
    pools.Post(Pools::Lane::kControl, [this, open = std::move(open)] { Begin(open()); });
  }

  void OnWriteDone(bool ok) override {
    if (ok) return Pull();
    OnCancel();
    this->Finish(grpc::Status::CANCELLED);
  }

  void OnCancel() override {
    std::unique_lock lock(mutex_);
    cancelled_ = true;
    const std::shared_ptr<Feed<Message>> feed = feed_;
    lock.unlock();
    if (feed) feed->Cancel();
  }

  void OnDone() override { delete this; }

 private:
  void Begin(const OpenFeed<Message>& feed) {
    if (!feed.ok()) return this->Finish(ToGrpc(feed.status()));
    std::unique_lock lock(mutex_);
    feed_ = *feed;
    const bool cancelled = cancelled_;
    lock.unlock();
    if (cancelled) (*feed)->Cancel();
    Pull();
  }

  void Pull() {
    const std::shared_ptr<Feed<Message>> feed = feed_;  // This may be gone before Next returns.
    feed->Next([this](typename Feed<Message>::Item item) {
      if (!item.ok() || !item->has_value()) return this->Finish(ToGrpc(item.status()));
      message_ = **std::move(item);
      this->StartWrite(&message_);
    });
  }

  std::mutex mutex_;
  std::shared_ptr<Feed<Message>> feed_;
  bool cancelled_ = false;
  Message message_;
};

// Gathers the chunks of an imported file, up to the size limit. Deletes itself.
class ImportReactor final : public grpc::ServerReadReactor<v1::ImportFoamRequest> {
 public:
  using Import = std::function<absl::StatusOr<v1::Foam>(const v1::ImportFoamRequest&)>;

  // Ends the call at once unless `admitted` is OK.
  ImportReactor(Runtime& runtime, Import import, const absl::Status& admitted,
                grpc::CallbackServerContext* context, v1::Foam* response);

  void OnReadDone(bool ok) override;
  void OnDone() override { delete this; }

 private:
  Runtime& runtime_;
  Import import_;
  grpc::CallbackServerContext* context_;
  v1::Foam* response_;
  std::shared_ptr<Activity> activity_;
  v1::ImportFoamRequest chunk_;
  v1::ImportFoamRequest whole_;
};

}  // namespace foam::server
