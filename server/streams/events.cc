#include "server/streams/events.h"

#include <bit>

#include "core/base/status.h"
#include "core/foam/results.h"
#include "core/generate/generate.h"
#include "core/snapshot/messages.h"
#include "server/streams/event_request.h"

namespace foam::server {
namespace {

static_assert(std::endian::native == std::endian::little, "columns are sent as they lie in memory");

std::string BytesOf(const std::vector<double>& column) {
  return {reinterpret_cast<const char*>(column.data()), column.size() * sizeof(double)};
}

absl::StatusOr<Weighting> WeightingFor(v1::Weighting asked, const Definition& definition) {
  switch (asked) {
    case v1::WEIGHTING_UNSPECIFIED:
      return definition.weighted ? Weighting::kWeighted : Weighting::kUnweighted;
    case v1::WEIGHTED:
      return Weighting::kWeighted;
    case v1::UNWEIGHTED:
      return Weighting::kUnweighted;
    case v1::UNIT:
      return Weighting::kUnit;
    default:
      return Invalid("unknown weighting {}", static_cast<int>(asked));
  }
}

}  // namespace

absl::Status EventRequest::MayGoOn() const {
  FOAM_RETURN_IF_ERROR(activity().status());
  return CheckYield(weights_.count, sent_);
}

void EventRequest::Sending(const Tally& tally, v1::EventBatch& message) {
  sent_ += tally.events;
  weights_.Merge(tally.weights);
  named().events_sent += tally.events;
  named().trials_sent += tally.weights.count;
  named().density_calls += tally.weights.count;
  if (remaining() > 0) return;
  Warnings warnings = Doubts(foam(), weights_, weighting_ == Weighting::kUnweighted);
  named().AddCautions(foam(), warnings);
  runtime_.meters.Warned(warnings);
  AddWarnings(warnings, message.mutable_warnings());
}

v1::EventBatch ToMessage(const Batch& batch) {
  v1::EventBatch message;
  message.set_count(batch.size());
  for (const std::vector<double>& column : batch.columns) message.add_columns(BytesOf(column));
  if (!std::ranges::all_of(batch.weights, [](double w) { return w == 1; }))
    message.set_weights(BytesOf(batch.weights));
  *message.mutable_tally() = ToMessage(batch.tally);
  return message;
}

OpenFeed<v1::EventBatch> StreamEvents(Catalog& catalog, Runtime& runtime,
                                      const v1::StreamEventsRequest& request) {
  FOAM_ASSIGN_OR_RETURN(FoamInUse use, catalog.Use(request.name(), request.uid()));
  const Definition& definition = use.foam->definition();
  FOAM_ASSIGN_OR_RETURN(const Weighting weighting, WeightingFor(request.weighting(), definition));
  // After a restart, a stream may be back sooner than its worker.
  if (!request.has_resume())
    FOAM_RETURN_IF_ERROR(ExpectWorker(*use.foam->integrand(), request.name()));
  EventRequest events(catalog, runtime, std::move(use), weighting, request.count());
  if (!definition.IsSequential()) return OpenParallelStream(std::move(events), request);
  if (request.has_stream() || request.has_resume() || weighting == Weighting::kUnit) {
    return Invalid(
        "'{0}' draws from the sequential generator {1}, which has no --stream, --unit-weights or "
        "resuming; `foam fork {0} NEW --rng philox` makes a foam that has",
        request.name(), definition.rng);
  }
  return OpenSequentialStream(std::move(events));
}

}  // namespace foam::server
