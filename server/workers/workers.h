#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "server/runtime/feed.h"
#include "server/runtime/limits.h"
#include "server/workers/served_density.h"

namespace foam::server {

// One worker's call, as its transport sees it. Cancelling the feed takes the worker off its crew.
class Worker final : public Feed<v1::ServeResponse> {
 public:
  Worker(std::shared_ptr<Crew> crew, std::shared_ptr<Crew::Member> member)
      : crew_(std::move(crew)), member_(std::move(member)) {}

  void Next(Receiver receiver) override { member_->outbox.Next(std::move(receiver)); }
  void Cancel() override { crew_->Remove(*member_, absl::OkStatus()); }
  void Receive(const v1::ServeRequest& request) { crew_->Receive(*member_, request); }

  // Waits until it has given that density's fingerprint, or has failed to.
  absl::Status Vet(const ServedDensity& density);
  // It gets work, or its call ends with the error.
  void Admit(const absl::Status& verdict);

 private:
  const std::shared_ptr<Crew> crew_;
  const std::shared_ptr<Crew::Member> member_;
};

// The crews of a server, by the id of their density. It must outlive them. Thread-safe.
class Workers {
 public:
  explicit Workers(const Limits& limits) : limits_(limits) {}

  absl::StatusOr<std::shared_ptr<Worker>> Join(const v1::Offer& offer);
  // Ends every worker's call and all that waits for one, and refuses new ones.
  void Close();

  // What is on offer now. Where workers differ, the newest counts.
  std::vector<IntegrandInfo> Offered() const;
  std::optional<IntegrandInfo> Offered(const std::string& id) const;
  // A crew lasts while it has a worker or a foam.
  std::shared_ptr<Crew> CrewFor(const std::string& id) const;
  const WorkerCounts& counts() const { return counts_; }

 private:
  std::vector<std::shared_ptr<Crew>> All() const;

  const Limits& limits_;
  mutable WorkerCounts counts_;
  mutable std::mutex mutex_;
  mutable std::map<std::string, std::weak_ptr<Crew>> crews_;
  bool closed_ = false;
};

}  // namespace foam::server
