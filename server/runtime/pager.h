#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "server/runtime/activities.h"
#include "server/runtime/feed.h"
#include "server/runtime/pools.h"

namespace foam::server {

// A feed whose messages are made on a worker, each when the reader asks for it.
template <typename Message>
class Pager final : public Feed<Message>, public std::enable_shared_from_this<Pager<Message>> {
 public:
  // `make` returns nothing at the end.
  Pager(Pools& pools, std::shared_ptr<Activity> activity,
        std::function<std::optional<Message>()> make)
      : pools_(pools), activity_(std::move(activity)), make_(std::move(make)) {}

  void Next(typename Feed<Message>::Receiver receiver) override {
    pools_.Post(Pools::Lane::kWork,
                [self = this->shared_from_this(), receiver = std::move(receiver)] {
                  const absl::Status status = self->activity_->status();
                  status.ok() ? receiver(self->make_()) : receiver(status);
                });
  }
  void Cancel() override { activity_->Stop(absl::CancelledError("cancelled")); }

 private:
  Pools& pools_;
  std::shared_ptr<Activity> activity_;
  std::function<std::optional<Message>()> make_;
};

}  // namespace foam::server
