#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "core/generate/series.h"
#include "foam/v1/snapshot.pb.h"

namespace foam::server {

// Trials that belong to one request, up to `end`.
struct Lease {
  uint64_t id = 0;
  uint64_t end = 0;
  Position counted;  // Those before this are in the tally.
};

// Hands out a foam's trials so that none goes to two requests, and tallies each once.
//
// A request leases far more trials than it needs and, when it has finished, gives back the rest
// unless a later lease exists. So one client sees an unbroken series, and several never wait for
// each other. A broken request keeps its lease, so its client can come back for the same events.
// Not thread-safe.
class Cursor {
 public:
  Cursor() = default;
  Cursor(const Series& series, const v1::StoredSeries& stored);

  const Tally& tally() const { return tally_; }
  Position next() const { return next_; }
  uint64_t branch() const { return branch_; }

  // No trial of the lease may be sent until its end is within reserved().
  absl::StatusOr<Lease> Claim(uint64_t trials);
  // Empty if the lease has ended or is forgotten. Its trials can be read again, but not tallied.
  std::optional<Lease> Find(uint64_t id) const;
  // Adds the trials from `start` to `end` to the tally, unless they have been added before.
  void Count(uint64_t id, Position start, Position end, const Tally& tally);
  // Ends the lease. Nothing from `used` on was sent, or will be.
  void Release(uint64_t id, Position used);

  // For a sequential generator, which needs no leases.
  void CountInOrder(const Tally& tally) { tally_.Merge(tally); }

  // The trial at which the stored cursor stands: where the series would go on after a crash.
  uint64_t reserved() const { return reserved_; }
  void set_reserved(uint64_t trial) { reserved_ = trial; }

  // With the cursor at `reserve`, or at next() if that is further.
  v1::StoredSeries Save(uint64_t reserve) const;

 private:
  uint64_t branch_ = 0;
  Position next_;
  uint64_t reserved_ = 0;
  Tally tally_;
  std::vector<Lease> leases_;  // Oldest first.
};

}  // namespace foam::server
