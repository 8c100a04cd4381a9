#include "server/streams/events.h"

#include <bit>

#include "core/base/status.h"
#include "core/foam/given/order.h"
#include "core/foam/results.h"
#include "core/generate/generate.h"
#include "core/snapshot/messages.h"
#include "core/stats/heavy_tail.h"
#include "server/catalog/binding.h"
#include "server/streams/event_request.h"
#include "server/streams/given_rows.h"
#include "server/streams/observables.h"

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
  absl::Status status = CheckYield(tally_.weights.count, sent_);
  if (!selection_.where) return status;
  // A costly density gets about a minute.
  const std::optional<size_t> batch = foam().integrand()->remote_batch();
  const uint64_t patience =
      std::max<uint64_t>(batch ? *batch * 1200 : foam().density().CallsWithin(60), 10'000);
  if (status.ok() && (sent_ > 0 || tally_.weights.count < patience)) return status;
  return Refused(
      "{} passes --where: {} events in {} trials; check the cut, or multiply the density by it and "
      "build a foam for that",
      sent_ == 0 ? "nothing" : "almost nothing", sent_, tally_.weights.count);
}

double EventRequest::Passing() const {
  if (!selection_.where) return 1;
  const double uncut =
      static_cast<double>(tally_.weights.count) * ExpectedYield(foam(), weighting_);
  return std::min((static_cast<double>(sent_) + 1) / (uncut + 1), 1.0);
}

uint64_t EventRequest::UsualTrials() const {
  const uint64_t most = MostEventsPerBlock(foam(), selection_.columns.size());
  const uint64_t events = std::min(count_, selection_.columns.empty() ? count_ : most / 3);
  return TrialsPerBlock(
      foam(), weighting_,
      static_cast<uint64_t>(std::min(static_cast<double>(events) / Passing(), 1e18)));
}

Block EventRequest::BlockOf(Position start, uint64_t trials) const {
  return {start,
          trials,
          std::min(remaining(), MostEventsPerBlock(foam(), selection_.columns.size())),
          weighting_,
          &selection_,
          Passing()};
}

void EventRequest::Sending(const Tally& tally, v1::EventBatch& message) {
  sent_ += tally.events;
  tally_.Merge(tally);
  named().events_sent += tally.events;
  named().trials_sent += tally.weights.count;
  named().density_calls += tally.weights.count;
  if (remaining() > 0) return;
  Warnings warnings = Doubts(foam(), tally_.weights, weighting_ == Weighting::kUnweighted);
  message.set_pareto_k(HeavyTail::Of(tally_).ParetoK());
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

OpenFeed<v1::EventBatch> StreamEvents(Catalog& catalog, const Densities& densities,
                                      Runtime& runtime, const v1::StreamEventsRequest& request) {
  FOAM_ASSIGN_OR_RETURN(FoamInUse use, catalog.Use(request.name(), request.uid()));
  const Definition& definition = use.foam->definition();
  FOAM_ASSIGN_OR_RETURN(const Weighting weighting, WeightingFor(request.weighting(), definition));
  // After a restart, a stream may be back sooner than its worker.
  if (!request.has_resume())
    FOAM_RETURN_IF_ERROR(ExpectWorker(*use.foam->integrand(), request.name()));
  FOAM_ASSIGN_OR_RETURN(Selection selection, SelectionOf(runtime.limits, request, *use.foam,
                                                         MakerFor(densities, *use.named)));
  if (request.has_given()) {
    FOAM_ASSIGN_OR_RETURN(Points values, ValuesOf(request.given(), *use.foam));
    const uint64_t count = request.count() == 0 ? values.size() : request.count();
    return OpenGivenStream(
        {catalog, runtime, std::move(use), weighting, count, std::move(selection)},
        std::move(values), request);
  }
  FOAM_RETURN_IF_ERROR(CheckNoneGiven(definition));
  EventRequest events(catalog, runtime, std::move(use), weighting, request.count(),
                      std::move(selection));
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
