#include "server/catalog/cursor.h"

#include <algorithm>

#include "core/base/status.h"
#include "core/random/philox.h"
#include "core/snapshot/messages.h"
#include "core/snapshot/snapshot.h"

namespace foam::server {

Cursor::Cursor(const Series& series, const v1::StoredSeries& stored)
    : branch_(series.branch), next_(series.cursor), reserved_(next_.trial), tally_(series.tally) {
  for (const v1::StoredSeries::Lease& lease : stored.leases()) {
    leases_.push_back({lease.id(), lease.end(), FromMessage(lease.counted())});
  }
}

absl::StatusOr<Lease> Cursor::Claim(uint64_t trials) {
  constexpr size_t kMostLeases = 4096;
  if (next_.trial + trials > kLastTrial / 2)
    return Refused("the foam's series is used up; fork it with a new seed");
  if (leases_.size() >= kMostLeases) leases_.erase(leases_.begin());
  leases_.push_back(
      {.id = FreshSeed() << 32 | FreshSeed(), .end = next_.trial + trials, .counted = next_});
  next_ = {leases_.back().end};
  return leases_.back();
}

std::optional<Lease> Cursor::Find(uint64_t id) const {
  const auto lease = std::ranges::find(leases_, id, &Lease::id);
  return lease == leases_.end() ? std::nullopt : std::optional(*lease);
}

void Cursor::Count(uint64_t id, Position start, Position end, const Tally& tally) {
  const auto lease = std::ranges::find(leases_, id, &Lease::id);
  if (lease == leases_.end()) return;
  if (start >= lease->counted) tally_.Merge(tally);
  lease->counted = std::max(lease->counted, end);
}

void Cursor::Release(uint64_t id, Position used) {
  const auto lease = std::ranges::find(leases_, id, &Lease::id);
  if (lease == leases_.end()) return;
  // A resumed request that asked for less than was once sent must not give the difference back.
  if (next_ == Position{lease->end}) next_ = std::max(used, lease->counted);
  leases_.erase(lease);
}

v1::StoredSeries Cursor::Save(uint64_t reserve) const {
  v1::StoredSeries stored = ToMessage(std::max(next_, Position{reserve}), tally_);
  stored.set_branch(branch_);
  for (const Lease& lease : leases_) {
    v1::StoredSeries::Lease* message = stored.add_leases();
    message->set_id(lease.id);
    message->set_end(lease.end);
    *message->mutable_counted() = ToMessage(lease.counted);
  }
  return stored;
}

}  // namespace foam::server
