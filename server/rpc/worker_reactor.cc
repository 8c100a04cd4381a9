#include "server/rpc/worker_reactor.h"

#include "server/rpc/reactors.h"

namespace foam::server {

WorkerReactor::WorkerReactor(Attach attach, const absl::Status& admitted)
    : attach_(std::move(attach)) {
  admitted.ok() ? StartRead(&request_) : End(admitted);
}

// A read is always open, so this also learns of a cancellation.
void WorkerReactor::OnReadDone(bool ok) {
  if (!ok) return worker_ ? worker_->Cancel() : End(absl::OkStatus());
  if (worker_) {
    worker_->Receive(request_);
  } else {
    absl::StatusOr<std::shared_ptr<Worker>> worker = attach_(request_.offer());
    if (!worker.ok()) return End(worker.status());
    worker_ = *std::move(worker);
    Pull();
  }
  const std::lock_guard lock(mutex_);
  if (!ended_) StartRead(&request_);
}

void WorkerReactor::OnWriteDone(bool ok) {
  if (!ok) worker_->Cancel();
  Pull();
}

void WorkerReactor::Pull() {
  worker_->Next([this](Worker::Item item) {
    if (!item.ok() || !item->has_value()) return End(item.status());
    response_ = **std::move(item);
    StartWrite(&response_);
  });
}

void WorkerReactor::End(const absl::Status& status) {
  {
    const std::lock_guard lock(mutex_);
    ended_ = true;
  }
  Finish(ToGrpc(status));
}

}  // namespace foam::server
