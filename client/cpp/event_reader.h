#pragma once

#include <memory>
#include <vector>

#include "client/cpp/client.h"

namespace foam::client {

// A foam's events one at a time, fetched ahead on a thread of its own. Not thread-safe.
//
//   EventReader events(client, RequestFor<v1::StreamEventsRequest>(foam));
//   while (more_wanted && events.Next()) Use(events[0], events.weight());
//   if (!events.status().ok()) ...
class EventReader {
 public:
  // A count of 0 has no end. Events that were fetched and never read are skipped for good.
  EventReader(const Client& client, v1::StreamEventsRequest request);
  ~EventReader();

  // Moves to the next event. False at the end, or after an error.
  bool Next() { return ++at_ < count_ || Refill(); }

  // A variable, or an added column.
  double operator[](size_t column) const { return columns_[column][at_]; }
  size_t size() const { return columns_.size(); }
  double weight() const { return weights_ == nullptr ? 1 : weights_[at_]; }

  const absl::Status& status() const { return status_; }
  // So far. They come with the last event, and with no end also now and then.
  const std::vector<v1::Warning>& warnings() const { return warnings_; }

 private:
  class Fetcher;
  bool Refill();

  std::unique_ptr<Fetcher> fetcher_;
  v1::EventBatch batch_;
  std::vector<const double*> columns_;
  const double* weights_ = nullptr;
  size_t at_ = 0, count_ = 0;
  absl::Status status_;
  std::vector<v1::Warning> warnings_;
};

// The same for a foam with given variables. Nothing can be fetched ahead, so each event takes a
// round trip: where that matters, pass many rows to Client::Sample, or use core's GivenLoop.
class GivenReader {
 public:
  // In a numbered stream, the rows count on from request.given().first().
  GivenReader(Client client, v1::StreamEventsRequest request)
      : client_(std::move(client)), request_(std::move(request)) {}

  // Moves to the event for these values, which are in the order of FoamSpec.given.
  absl::Status Next(std::span<const double> values);

  double operator[](size_t column) const {
    return Values(batch_.columns(static_cast<int>(column)))[0];
  }
  size_t size() const { return batch_.columns_size(); }
  double weight() const { return batch_.weights().empty() ? 1 : Values(batch_.weights())[0]; }
  const auto& warnings() const { return batch_.warnings(); }  // Of this event.

 private:
  Client client_;
  v1::StreamEventsRequest request_;
  v1::EventBatch batch_;
};

}  // namespace foam::client
