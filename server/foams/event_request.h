#pragma once

#include <memory>

#include "core/generate/batch.h"
#include "foam/v1/service.pb.h"
#include "server/foams/feed.h"
#include "server/foams/host.h"

namespace foam::server {

// How far one request for events has got. Not thread-safe.
class EventRequest {
 public:
  EventRequest(Host& host, FoamInUse use, Weighting weighting, uint64_t count)
      : host_(host), use_(std::move(use)), weighting_(weighting), count_(count) {}

  Host& host() const { return host_; }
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
  Host& host_;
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
