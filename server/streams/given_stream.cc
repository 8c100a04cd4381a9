// One event for each row of given values: blocks of rows are made on all threads, and sent in
// order.
#include <deque>
#include <mutex>

#include "core/base/status.h"
#include "core/generate/given.h"
#include "core/snapshot/snapshot.h"
#include "server/streams/event_request.h"

namespace foam::server {
namespace {

class GivenStream final : public Feed<v1::EventBatch>,
                          public std::enable_shared_from_this<GivenStream> {
 public:
  GivenStream(EventRequest request, const Philox& series, Rows all)
      : request_(std::move(request)), series_(series), all_(std::move(all)) {}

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
    bool done = false;  // The rest belongs to its maker until this is set.
    absl::Status status;
    v1::EventBatch message;
    Tally tally;
  };

  // Answers the reader if it can, and keeps the threads busy. Unlocks.
  void Advance(std::unique_lock<std::mutex>& lock) {
    std::optional<Item> item = receiver_ ? Take() : std::nullopt;
    while (request_.activity().status().ok() && next_ < all_.values.size() &&
           slots_.size() <= request_.pools().Width(request_.lane()))
      Launch();
    if (!item) return;
    const Receiver receiver = std::exchange(receiver_, nullptr);
    lock.unlock();
    receiver(*std::move(item));
  }

  std::optional<Item> Take() {
    if (request_.remaining() == 0) return Item(std::nullopt);
    if (absl::Status status = request_.activity().status(); !status.ok()) return status;
    if (slots_.empty() || !slots_.front()->done) return std::nullopt;
    const std::shared_ptr<Slot> slot = slots_.front();
    slots_.pop_front();
    if (!slot->status.ok()) {
      request_.named().NoteFailure(slot->status);
      request_.activity().Stop(slot->status);
      return request_.activity().status();
    }
    request_.Sending(slot->tally, slot->message);
    slot->message.mutable_bookmark()->set_uid(request_.named().uid);
    slot->message.mutable_bookmark()->set_remaining(request_.remaining());
    return Item(std::move(slot->message));
  }

  void Launch() {
    const Foam& foam = request_.foam();
    const auto usual = static_cast<size_t>(static_cast<double>(request_.UsualTrials()) *
                                           ExpectedYield(foam, request_.weighting()));
    const size_t count = std::min({std::max<size_t>(usual, 1), all_.values.size() - next_,
                                   MostEventsPerBlock(foam, request_.selection().columns.size())});
    Rows rows{Points(all_.values.dim(), count), all_.first + next_, all_.shown + next_,
              request_.weighting(), &request_.selection()};
    rows.values.Copy(0, all_.values, next_, count);
    next_ += count;
    request_.pools().Post(request_.lane(), [self = shared_from_this(), rows = std::move(rows),
                                            slot = slots_.emplace_back(std::make_shared<Slot>())] {
      self->Make(rows, *slot);
    });
  }

  void Make(const Rows& rows, Slot& slot) {
    absl::StatusOr<Batch> batch =
        Generate(request_.foam(), series_, rows, {.cancelled = &request_.activity().stopped()});
    slot.status = batch.status();
    if (batch.ok()) {
      slot.message = ToMessage(*batch);
      slot.tally = std::move(batch->tally);
    }
    std::unique_lock lock(mutex_);
    slot.done = true;
    Advance(lock);
  }

  std::mutex mutex_;
  EventRequest request_;
  const Philox series_;
  const Rows all_;
  size_t next_ = all_.values.size() - request_.count();
  std::deque<std::shared_ptr<Slot>> slots_;
  Receiver receiver_;
};

}  // namespace

OpenFeed<v1::EventBatch> OpenGivenStream(EventRequest request, Points values,
                                         const v1::StreamEventsRequest& asked) {
  const size_t size = values.size(), count = request.count();
  if (count > size || (count < size && !asked.has_resume()))
    return Invalid("there are {} rows of given values, but {} events are asked for", size, count);
  if (asked.has_resume() && asked.resume().uid() != request.named().uid)
    return Refused("cannot resume: '{}' is not the foam that it was", asked.name());
  if (asked.given().first() > kLastTrial / 2)
    return Invalid("the number of the first row must be at most {}", kLastTrial / 2);
  Rows all{std::move(values), asked.given().first(), asked.given().first()};
  if (asked.has_stream()) {
    const Philox series = asked.stream_of_cells() ? StreamOfCells(request.foam(), asked.stream())
                                                  : SeriesOf(request.foam(), asked.stream());
    return std::make_shared<GivenStream>(std::move(request), series, std::move(all));
  }
  // Each row takes one place in the foam's own series, for good. A resumed one takes another.
  NamedFoam& named = request.named();
  FOAM_ASSIGN_OR_RETURN(const Lease lease, request.catalog().Claim(named, count));
  std::unique_lock lock(named.mutex);
  named.cursor.Release(lease.id, {lease.end});
  named.unsaved = true;
  const Philox series = SeriesOf(request.foam(), {}, named.cursor.branch());
  lock.unlock();
  all.first = lease.end - size;
  return std::make_shared<GivenStream>(std::move(request), series, std::move(all));
}

}  // namespace foam::server
