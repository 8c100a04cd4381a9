#pragma once

#include <chrono>
#include <memory>
#include <mutex>
#include <vector>

#include "foam/v1/service.pb.h"
#include "server/catalog/catalog.h"
#include "server/densities/densities.h"
#include "server/runtime/feed.h"
#include "server/runtime/runtime.h"

namespace foam::server {

// The job that takes one foam from BUILDING to READY or FAILED, and the clients that watch it.
class Build final : public RunningBuild, public std::enable_shared_from_this<Build> {
 public:
  // What happens when the last watcher leaves.
  enum class IfAbandoned { kGoOn, kRemoveFoam, kLeaveDefined };

  struct Plan {
    IfAbandoned if_abandoned = IfAbandoned::kGoOn;
    std::shared_ptr<Activity> activity;
    std::shared_ptr<const Integrand> integrand;  // Made from the definition if null.
    std::shared_ptr<const Foam> source;          // For a fork.
    bool source_lacks_density = false;
    bool is_nominee = false;  // Nothing of it is stored until it is built.

    // Whether it is a fork that shares its source's density.
    bool KeepsDensity(const Definition& definition) const;
  };

  Build(Catalog& catalog, const Densities& densities, Runtime& runtime,
        std::shared_ptr<NamedFoam> foam, Plan plan)
      : catalog_(catalog),
        densities_(densities),
        runtime_(runtime),
        foam_(std::move(foam)),
        plan_(std::move(plan)) {}

  // The foam must be BUILDING, and the caller must hold a transaction. Returns the first
  // watcher's feed.
  std::shared_ptr<Feed<v1::BuildUpdate>> Start();
  void Fail(Catalog::Transaction& transaction, const absl::Status& error);

  std::shared_ptr<Feed<v1::BuildUpdate>> Watch() override;
  void Tell(const absl::StatusOr<v1::BuildUpdate>& outcome) override;
  v1::BuildProgress progress() const override;

 private:
  void Run();
  absl::StatusOr<Foam> Learn(SequentialRng* rng);
  void Report(const BuildProgress& progress);
  absl::Status Finish(const absl::StatusOr<Foam>& result, const SequentialRng* rng);
  absl::Status Succeed(Catalog::Transaction& transaction, const Foam& built,
                       const SequentialRng* rng);
  void Settle(Catalog::Transaction& transaction, v1::Foam::State state, const absl::Status& reason);
  void WatcherLeft();

  Catalog& catalog_;
  const Densities& densities_;
  Runtime& runtime_;
  const std::shared_ptr<NamedFoam> foam_;
  const Plan plan_;
  std::chrono::steady_clock::time_point last_report_;

  mutable std::mutex mutex_;
  std::vector<std::shared_ptr<Mailbox<v1::BuildUpdate>>> watchers_;
  size_t watching_ = 0;
  v1::BuildProgress progress_;
};

// Stores how often a plugin's build has started again.
void SetResumed(Catalog::Transaction& transaction, NamedFoam& foam, uint32_t times);

}  // namespace foam::server
