#pragma once

#include <grpcpp/grpcpp.h>

#include <functional>
#include <memory>
#include <mutex>

#include "server/workers/workers.h"

namespace foam::server {

// Carries a worker's call: its answers in, and its batches out. Deletes itself.
class WorkerReactor final : public grpc::ServerBidiReactor<v1::ServeRequest, v1::ServeResponse> {
 public:
  // It must not block.
  using Attach = std::function<absl::StatusOr<std::shared_ptr<Worker>>(const v1::Offer&)>;

  // Ends the call at once unless `admitted` is OK.
  WorkerReactor(Attach attach, const absl::Status& admitted);

  void OnReadDone(bool ok) override;
  void OnWriteDone(bool ok) override;
  void OnDone() override { delete this; }

 private:
  void Pull();
  void End(const absl::Status& status);

  Attach attach_;
  std::shared_ptr<Worker> worker_;
  v1::ServeRequest request_;
  v1::ServeResponse response_;
  std::mutex mutex_;
  bool ended_ = false;  // No read may start after that.
};

}  // namespace foam::server
