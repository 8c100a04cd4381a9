#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "core/foam/foam.h"
#include "core/generate/batch.h"

namespace foam {

// The part of a foam that changes: how far its events have got, and what their trials said. This is
// how a program that embeds the core draws events. Not thread-safe.
struct Series {
  Position cursor;
  Tally tally;
  // Set if the foam's definition names a sequential generator. Several series may share one.
  std::shared_ptr<SequentialRng> rng;
  // With the default generator, a foam has an independent series for each value of this.
  uint64_t branch = 0;

  // The next `count` events. Ten and then ten more are the same as twenty. After an error the tally
  // is as it was.
  absl::StatusOr<Batch> Next(const Foam& foam, uint64_t count, Weighting weighting);
  // Weighted or not, as the foam was defined.
  absl::StatusOr<Batch> Next(const Foam& foam, uint64_t count) {
    return Next(foam, count,
                foam.definition().weighted ? Weighting::kWeighted : Weighting::kUnweighted);
  }
};

}  // namespace foam
