// Events from the default generator: blocks are made on all threads, and sent in order.
#include <cmath>
#include <deque>
#include <mutex>

#include "core/base/status.h"
#include "core/generate/generate.h"
#include "core/snapshot/messages.h"
#include "core/snapshot/snapshot.h"
#include "server/streams/event_request.h"

namespace foam::server {
namespace {

// Enough that one lease nearly always serves the whole request.
uint64_t TrialsToLease(const EventRequest& request) {
  const double expected = static_cast<double>(request.remaining()) /
                          ExpectedYield(request.foam(), request.weighting()) / request.Passing();
  return static_cast<uint64_t>(std::min(4 * expected + 0x1p20, 0x1p40));
}

class ParallelStream final : public Feed<v1::EventBatch>,
                             public std::enable_shared_from_this<ParallelStream> {
 public:
  // A numbered stream has no lease.
  ParallelStream(EventRequest request, const Philox& series, Position start,
                 std::optional<Lease> lease)
      : request_(std::move(request)), series_(series), lease_(lease), next_(start) {}

  void Next(Receiver receiver) override {
    std::unique_lock lock(mutex_);
    receiver_ = std::move(receiver);
    Advance(lock);
  }

  void Cancel() override {
    request_.activity().Stop(absl::CancelledError("cancelled"));
    std::unique_lock lock(mutex_);
    Advance(lock);
  }

 private:
  struct Slot {
    Block block;
    bool done = false;  // The rest belongs to its maker until this is set.
    absl::Status status;
    v1::EventBatch message;
    Tally tally;
    Position end;
  };

  // Answers the reader if it can, and keeps the threads busy. Unlocks.
  void Advance(std::unique_lock<std::mutex>& lock) {
    std::optional<Item> item = receiver_ ? Take() : std::nullopt;
    if (request_.MayGoOn().ok() && (!item || item->ok())) Fill();
    if (!item) return;
    const Receiver receiver = std::exchange(receiver_, nullptr);
    lock.unlock();
    receiver(*std::move(item));
  }

  std::optional<Item> Take() {
    if (request_.remaining() == 0) return Item(std::nullopt);
    if (absl::Status status = request_.MayGoOn(); !status.ok()) return status;
    if (slots_.empty() || !slots_.front()->done) return std::nullopt;
    const std::shared_ptr<Slot> slot = slots_.front();
    if (!slot->status.ok()) {
      request_.named().NoteFailure(slot->status);
      request_.activity().Stop(slot->status);
      return request_.activity().status();
    }
    if (slot->tally.events >= request_.remaining() && slot->block.events > request_.remaining()) {
      // It was started before the blocks in front had been counted, and ran past the last event.
      slots_.clear();
      Launch(request_.BlockOf(slot->block.start, slot->block.trials));
      return std::nullopt;
    }
    slots_.pop_front();
    if (slot->end != Position{slot->block.start.trial + slot->block.trials}) {
      slots_.clear();  // It filled up early, so the blocks behind it start at the wrong place.
      next_ = slot->end;
    }
    Account(*slot);
    // Blocks that are still being made are not needed.
    if (request_.remaining() == 0) request_.activity().Stop(absl::CancelledError("finished"));
    return Item(std::move(slot->message));
  }

  void Account(Slot& slot) {
    request_.Sending(slot.tally, slot.message);
    v1::Bookmark& bookmark = *slot.message.mutable_bookmark();
    bookmark.set_uid(request_.named().uid);
    *bookmark.mutable_position() = ToMessage(slot.end);
    bookmark.set_remaining(request_.remaining());
    if (!lease_) return;
    bookmark.set_lease_id(lease_->id);
    bookmark.set_lease_end(lease_->end);
    NamedFoam& named = request_.named();
    const std::lock_guard lock(named.mutex);
    bookmark.set_branch(named.cursor.branch());
    named.cursor.Count(lease_->id, slot.block.start, slot.end, slot.tally);
    if (request_.remaining() == 0 || slot.end.trial == lease_->end)
      named.cursor.Release(lease_->id, slot.end);
    named.unsaved = true;
  }

  void Fill() {
    if (request_.remaining() == 0 || renewing_) return;
    const uint64_t end = lease_ ? lease_->end : kLastTrial;
    if (slots_.empty() && next_.trial >= end) return Renew();
    const uint64_t size = request_.UsualTrials();
    while (slots_.size() <= request_.pools().Width(request_.lane()) && next_.trial < end) {
      const uint64_t trials = NextSize(size);
      if (trials == 0) return;
      // A resumed stream stops a block where the tally stopped, so that no trial is counted twice.
      const uint64_t stop =
          lease_ && next_.trial < lease_->counted.trial ? lease_->counted.trial : end;
      Launch(request_.BlockOf(next_, std::min(trials, stop - next_.trial)));
    }
  }

  // The trials of another block, or 0 if those under way should be enough.
  uint64_t NextSize(uint64_t usual) const {
    const auto remaining = static_cast<double>(request_.remaining());
    const double yield = ExpectedYield(request_.foam(), request_.weighting()) * request_.Passing();
    double under_way = 0;
    for (const std::shared_ptr<Slot>& slot : slots_)
      under_way += static_cast<double>(slot->block.trials);
    if (!remote_ || slots_.empty()) return under_way * yield < remaining ? usual : 0;
    // A block that runs past the last event is made twice, so workers get none that is likely to.
    constexpr double kMargin = 0.9;
    const double safe =
        std::max(remaining, kMargin * (remaining - 3 * std::sqrt(remaining)) / yield);
    return static_cast<uint64_t>(std::clamp(safe - under_way, 0.0, static_cast<double>(usual)));
  }

  void Launch(const Block& block) {
    const std::shared_ptr<Slot> slot =
        slots_.emplace_back(std::make_shared<Slot>(Slot{.block = block}));
    next_ = {block.start.trial + block.trials};
    constexpr uint64_t kFewTrials = 4096;
    const bool quick =
        !remote_ && request_.count() <= kFewTrials && !block.selection->where &&
        block.selection->columns.empty() &&
        block.trials <= std::min(kFewTrials, request_.foam().density().CallsWithin(5e-4));
    request_.pools().Post(quick ? Pools::Lane::kQuick : request_.lane(),
                          [self = shared_from_this(), slot] { self->Make(*slot); });
  }

  void Make(Slot& slot) {
    absl::StatusOr<Batch> batch = Generate(request_.foam(), series_, slot.block,
                                           {.cancelled = &request_.activity().stopped()});
    slot.status = batch.status();
    if (batch.ok()) {
      slot.message = ToMessage(*batch);
      slot.tally = std::move(batch->tally);
      slot.end = batch->end;
    }
    std::unique_lock lock(mutex_);
    slot.done = true;
    Advance(lock);
  }

  void Renew() {
    renewing_ = true;
    request_.pools().Post(Pools::Lane::kControl,
                          [self = shared_from_this(), trials = TrialsToLease(request_)] {
                            const absl::StatusOr<Lease> lease =
                                self->request_.catalog().Claim(self->request_.named(), trials);
                            std::unique_lock lock(self->mutex_);
                            self->renewing_ = false;
                            if (lease.ok()) {
                              self->lease_ = *lease;
                              self->next_ = lease->counted;
                            } else {
                              self->request_.activity().Stop(lease.status());
                            }
                            self->Advance(lock);
                          });
  }

  std::mutex mutex_;
  EventRequest request_;
  const Philox series_;
  const bool remote_ = request_.foam().density().is_remote();
  std::optional<Lease> lease_;
  bool renewing_ = false;
  Position next_;  // Where the next block starts.
  std::deque<std::shared_ptr<Slot>> slots_;
  Receiver receiver_;
};

// The lease that a bookmark stands in. It must lie behind the cursor, unless the request finished
// and gave back the rest; the bookmark's count then keeps the reader within what was its own.
absl::StatusOr<Lease> LeaseOf(const v1::Bookmark& bookmark, const NamedFoam& named) {
  const std::lock_guard lock(named.mutex);
  if (bookmark.branch() != named.cursor.branch())
    return Refused("cannot resume: this is a copy of the foam, with a series of its own");
  if (FromMessage(bookmark.position()) > named.cursor.next() || bookmark.lease_end() > kLastTrial) {
    return Refused(
        "the foam's cursor is behind this bookmark: the server's data was replaced by an older "
        "copy");
  }
  return named.cursor.Find(bookmark.lease_id())
      .value_or(Lease{bookmark.lease_id(), bookmark.lease_end()});
}

}  // namespace

OpenFeed<v1::EventBatch> OpenParallelStream(EventRequest request,
                                            const v1::StreamEventsRequest& asked) {
  const v1::Bookmark& bookmark = asked.resume();
  Position start = FromMessage(bookmark.position());
  if (asked.has_resume()) {
    if (bookmark.uid() != request.named().uid) {
      return Refused("cannot resume: '{}' is not the foam that it was", asked.name());
    }
    if (start.trial > kLastTrial / 2 || asked.has_stream() != (bookmark.lease_end() == 0) ||
        (!asked.has_stream() && asked.count() > bookmark.remaining())) {
      return Invalid(
          "cannot resume: the bookmark is from another stream, or has fewer events left");
    }
  }
  if (asked.has_stream()) {
    const Philox series = asked.stream_of_cells() ? StreamOfCells(request.foam(), asked.stream())
                                                  : SeriesOf(request.foam(), asked.stream());
    return std::make_shared<ParallelStream>(std::move(request), series, start, std::nullopt);
  }
  Lease lease;  // With no trials in it, the stream claims its first lease as it would a later one.
  if (asked.has_resume()) {
    FOAM_ASSIGN_OR_RETURN(lease, LeaseOf(bookmark, request.named()));
  }
  std::unique_lock lock(request.named().mutex);
  const Philox series = SeriesOf(request.foam(), {}, request.named().cursor.branch());
  lock.unlock();
  return std::make_shared<ParallelStream>(std::move(request), series, start, lease);
}

}  // namespace foam::server
