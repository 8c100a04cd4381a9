// Events from a sequential generator: one batch at a time, each on disk before it is sent.
#include <mutex>

#include "core/base/status.h"
#include "core/generate/generate.h"
#include "core/snapshot/snapshot.h"
#include "server/streams/event_request.h"

namespace foam::server {
namespace {

class SequentialStream final : public Feed<v1::EventBatch>,
                               public std::enable_shared_from_this<SequentialStream> {
 public:
  explicit SequentialStream(EventRequest request)
      : request_(std::move(request)), generator_(*request_.named().generator) {}

  void Next(Receiver receiver) override {
    if (request_.remaining() == 0) return receiver(std::nullopt);
    {
      const std::lock_guard lock(mutex_);
      receiver_ = std::move(receiver);
    }
    if (const absl::Status status = request_.MayGoOn(); !status.ok()) return Answer(status);
    generator_.TakeTurn([self = shared_from_this()] {
      self->request_.pools().Post(self->request_.lane(), [self] {
        Item item = self->Make();
        self->generator_.EndTurn();
        self->Answer(std::move(item));
      });
    });
  }

  // Answers at once, since the turn may be a long build away.
  void Cancel() override {
    request_.activity().Stop(absl::CancelledError("cancelled"));
    Answer(request_.activity().status());
  }

 private:
  void Answer(Item item) {
    std::unique_lock lock(mutex_);
    const Receiver receiver = std::exchange(receiver_, nullptr);
    lock.unlock();
    if (receiver) receiver(std::move(item));
  }

  Item Make() {
    FOAM_RETURN_IF_ERROR(request_.activity().status());
    const Foam& foam = request_.foam();
    FOAM_ASSIGN_OR_RETURN(const auto rng, FromMessage(generator_.state, KnownRngs()));
    const Block block = request_.BlockOf({}, request_.UsualTrials());
    const absl::StatusOr<Batch> batch =
        Generate(foam, *rng, block, {.cancelled = &request_.activity().stopped()});
    FOAM_RETURN_IF_ERROR(request_.activity().status());
    request_.named().NoteFailure(batch.status());
    // The generator moves on after an error too, or one bad point would block all its foams.
    FOAM_RETURN_IF_ERROR(Commit(*rng, batch.ok() ? batch->tally : Tally{}));
    FOAM_RETURN_IF_ERROR(batch.status());
    v1::EventBatch message = ToMessage(*batch);
    request_.Sending(batch->tally, message);
    return message;
  }

  absl::Status Commit(const SequentialRng& rng, const Tally& tally) {
    NamedFoam& named = request_.named();
    v1::StoredRng state = ToMessage(rng, generator_.state.kind(), generator_.state.seed());
    Catalog::Transaction transaction = request_.catalog().Begin();
    if (named.deleted) return WasDeleted(named.name);
    std::unique_lock lock(named.mutex);
    Cursor cursor = named.cursor;
    cursor.CountInOrder(tally);
    v1::StoredSeries series = cursor.Save(0);
    series.set_density_error(named.density_error);
    lock.unlock();
    transaction.PutSeries(named, std::move(series), &state);
    FOAM_RETURN_IF_ERROR(transaction.Commit());
    generator_.state = std::move(state);
    lock.lock();
    named.cursor = std::move(cursor);
    return absl::OkStatus();
  }

  EventRequest request_;
  Generator& generator_;
  std::mutex mutex_;
  Receiver receiver_;
};

}  // namespace

std::shared_ptr<Feed<v1::EventBatch>> OpenSequentialStream(EventRequest request) {
  return std::make_shared<SequentialStream>(std::move(request));
}

}  // namespace foam::server
