#pragma once

#include <chrono>
#include <condition_variable>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "server/runtime/outbox.h"
#include "server/workers/errand.h"

namespace foam::server {

// What all crews of a server have done.
struct WorkerCounts {
  std::atomic<uint64_t> attached = 0;
  std::atomic<uint64_t> batches = 0;
  std::atomic<uint64_t> points = 0;
  std::atomic<uint64_t> reassigned = 0;
  std::atomic<uint64_t> refusals = 0;
};

// The workers that serve one density, and the errands that wait for them. It has no thread of its
// own: whoever waits for an errand also watches the clock. Thread-safe.
class Crew {
 public:
  using Clock = std::chrono::steady_clock;

  // A batch that a worker has not answered: a portion, or else a fingerprint's points.
  struct Held {
    uint64_t id = 0;
    size_t count = 0;
    double expected_seconds = 0;  // When it was sent. Another worker's slow start must not add.
    std::shared_ptr<Assignment> assignment;
    std::shared_ptr<Errand> errand;
    std::shared_ptr<Portion> portion;
    v1::Fingerprint expected;
    bool trusted = false;  // When it was sent.
    bool withdrawn = false;
  };

  struct Member {
    uint64_t number = 0;
    IntegrandInfo info;
    uint64_t digest = 0;  // As in the offer.
    Outbox<v1::ServeResponse> outbox;

    // The crew's mutex guards the rest.
    bool welcomed = false;
    bool late = false;  // It gets nothing more until it answers.
    std::deque<Held> held;
    Clock::time_point busy_since, heard_at;
  };

  Crew(std::string id, std::chrono::seconds longest_silence, WorkerCounts& counts)
      : id_(std::move(id)), longest_silence_(longest_silence), counts_(counts) {}

  // Refuses another build of a version that is being served.
  absl::StatusOr<std::shared_ptr<Member>> Add(IntegrandInfo info, uint64_t digest);
  // Waits until the member has given the fingerprint, or has failed to.
  absl::Status Vet(Member& member, const std::shared_ptr<Assignment>& assignment);
  void Welcome(Member& member);  // From then on it gets work.
  void Receive(Member& member, const v1::ServeRequest& request);
  void Remove(Member& member, const absl::Status& reason);
  void Disband(const absl::Status& reason);

  // Returns whether a number overflowed. If the last worker goes, it waits a moment for another.
  absl::StatusOr<bool> Evaluate(const std::shared_ptr<Assignment>& assignment, const Points& points,
                                const Control& control, double* values, Extras extras = {});
  // Has every worker checked again before its next batch.
  void Doubt(Assignment& assignment);

  size_t Count(const Assignment& assignment) const;  // Those that were refused are left out.
  size_t PointsWithin(const Assignment& assignment, double seconds) const;  // For one worker.
  std::optional<IntegrandInfo> Newest() const;
  // The error for a request that finds no worker.
  absl::Status Absent(const std::string& foam = "NAME") const;

 private:
  // All of these need the mutex.
  bool Has(const Member& member) const;
  static bool Suits(const Member& member, const Assignment& assignment);
  size_t CountIf(const Assignment& assignment, bool late_too) const;
  void Send(Member& member, v1::PointBatch batch, Held held);
  void SendCheck(Member& member, const std::shared_ptr<Assignment>& assignment);
  void GiveWork(Member& member);
  void Take(Member& member, const v1::Answer& answer);
  void Judge(const Member& member, const Held& held, const absl::Status& outcome);
  void PutBack(Member& member);
  void Drop(Member& member, const absl::Status& reason);
  void WatchClock();
  std::optional<absl::Status> Hopeless(const Assignment& assignment) const;
  // Hands out work, and sends all that waits. It lets go of the mutex meanwhile.
  void Settle(std::unique_lock<std::mutex>& lock);

  struct Waiting {
    std::shared_ptr<Assignment> assignment;
    std::shared_ptr<Errand> errand;
  };

  const std::string id_;
  const std::chrono::seconds longest_silence_;
  WorkerCounts& counts_;

  mutable std::mutex mutex_;
  std::condition_variable judged_;
  std::vector<std::shared_ptr<Member>> members_, dropped_;
  std::list<Waiting> errands_;
  uint64_t last_number_ = 0;  // Of a member or a batch.
  absl::Status disbanded_;
};

}  // namespace foam::server
