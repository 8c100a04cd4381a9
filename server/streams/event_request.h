#pragma once

#include <memory>

#include "core/generate/generate.h"
#include "foam/v1/service.pb.h"
#include "server/catalog/catalog.h"
#include "server/runtime/feed.h"
#include "server/runtime/runtime.h"
#include "server/workers/served_density.h"

namespace foam::server {

// How far one request for events has got. Not thread-safe.
class EventRequest {
 public:
  EventRequest(Catalog& catalog, Runtime& runtime, FoamInUse use, Weighting weighting,
               uint64_t count, Selection selection)
      : catalog_(catalog),
        runtime_(runtime),
        use_(std::move(use)),
        weighting_(weighting),
        count_(count),
        selection_(std::move(selection)) {}

  Catalog& catalog() const { return catalog_; }
  Pools& pools() const { return runtime_.pools; }
  Pools::Lane lane() const { return LaneFor(foam(), Pools::Lane::kWork); }
  NamedFoam& named() const { return *use_.named; }
  const Foam& foam() const { return *use_.foam; }
  Activity& activity() const { return *use_.activity; }
  Weighting weighting() const { return weighting_; }
  const Selection& selection() const { return selection_; }
  uint64_t count() const { return count_; }
  uint64_t remaining() const { return count_ - sent_; }

  // The share of events that its cut has kept so far.
  double Passing() const;
  uint64_t UsualTrials() const;  // For one block.
  // It points into this request.
  Block BlockOf(Position start, uint64_t trials) const;

  // An error if the request was stopped, or would never end.
  absl::Status MayGoOn() const;
  // Records a batch that is about to be sent, and gives the last one its warnings.
  void Sending(const Tally& tally, v1::EventBatch& message);

 private:
  Catalog& catalog_;
  Runtime& runtime_;
  FoamInUse use_;
  Weighting weighting_;
  uint64_t count_;
  Selection selection_;
  uint64_t sent_ = 0;
  Tally tally_;
};

v1::EventBatch ToMessage(const Batch& batch);

OpenFeed<v1::EventBatch> OpenParallelStream(EventRequest request,
                                            const v1::StreamEventsRequest& asked);
std::shared_ptr<Feed<v1::EventBatch>> OpenSequentialStream(EventRequest request);
// The request's count is of the last so many rows.
OpenFeed<v1::EventBatch> OpenGivenStream(EventRequest request, Points values,
                                         const v1::StreamEventsRequest& asked);

}  // namespace foam::server
