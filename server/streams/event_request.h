#pragma once

#include <memory>

#include "core/generate/batch.h"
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
               uint64_t count)
      : catalog_(catalog),
        runtime_(runtime),
        use_(std::move(use)),
        weighting_(weighting),
        count_(count) {}

  Catalog& catalog() const { return catalog_; }
  Pools& pools() const { return runtime_.pools; }
  Pools::Lane lane() const { return LaneFor(foam(), Pools::Lane::kWork); }
  NamedFoam& named() const { return *use_.named; }
  const Foam& foam() const { return *use_.foam; }
  Activity& activity() const { return *use_.activity; }
  Weighting weighting() const { return weighting_; }
  uint64_t count() const { return count_; }
  uint64_t remaining() const { return count_ - sent_; }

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
  uint64_t sent_ = 0;
  WeightTally weights_;
};

v1::EventBatch ToMessage(const Batch& batch);

OpenFeed<v1::EventBatch> OpenParallelStream(EventRequest request,
                                            const v1::StreamEventsRequest& asked);
std::shared_ptr<Feed<v1::EventBatch>> OpenSequentialStream(EventRequest request);

}  // namespace foam::server
