#pragma once

#include <chrono>
#include <memory>
#include <mutex>
#include <vector>

#include "foam/v1/service.pb.h"
#include "server/foams/feed.h"
#include "server/foams/host.h"

namespace foam::server {

// The job that takes one foam from BUILDING to READY or FAILED, and the clients that watch it.
class Build : public std::enable_shared_from_this<Build> {
 public:
  // What happens when the last watcher leaves.
  enum class IfAbandoned { kGoOn, kRemoveFoam, kLeaveDefined };

  struct Plan {
    IfAbandoned if_abandoned = IfAbandoned::kGoOn;
    std::shared_ptr<Activity> activity;
    std::shared_ptr<const Integrand> integrand;  // Made from the definition if null.
    std::shared_ptr<const Foam> source;          // For a fork.
  };

  // The foam must be stored as BUILDING, and the caller must hold a transaction. Returns the first
  // watcher's feed.
  static std::shared_ptr<Feed<v1::BuildUpdate>> Start(Host& host,
                                                      const std::shared_ptr<NamedFoam>& foam,
                                                      Plan plan);
  // Starts again every build that the last stop or crash cut off.
  static void ResumeAll(Host& host);

  Build(Host& host, std::shared_ptr<NamedFoam> foam, Plan plan)
      : host_(host), foam_(std::move(foam)), plan_(std::move(plan)) {}

  // The caller must hold a transaction.
  std::shared_ptr<Feed<v1::BuildUpdate>> Watch();
  // Ends every watcher's feed.
  void Tell(const absl::StatusOr<v1::BuildUpdate>& outcome);
  v1::BuildProgress progress() const;

 private:
  void Run();
  absl::StatusOr<Foam> Learn(SequentialRng* rng);
  void Report(const BuildProgress& progress);
  absl::Status Finish(const absl::StatusOr<Foam>& result, const SequentialRng* rng);
  absl::Status Succeed(Catalog::Transaction& transaction, const Foam& built,
                       const SequentialRng* rng);
  void Fail(Catalog::Transaction& transaction, const absl::Status& error);
  void Settle(Catalog::Transaction& transaction, v1::Foam::State state, const absl::Status& reason);
  void WatcherLeft();

  Host& host_;
  const std::shared_ptr<NamedFoam> foam_;
  const Plan plan_;
  std::chrono::steady_clock::time_point last_report_;

  mutable std::mutex mutex_;
  std::vector<std::shared_ptr<Mailbox<v1::BuildUpdate>>> watchers_;
  size_t watching_ = 0;
  v1::BuildProgress progress_;
};

}  // namespace foam::server
