// Working with the results of Client::Integrate.
#pragma once

#include <span>

#include "absl/status/statusor.h"
#include "foam/v1/service.pb.h"

namespace foam::client {

// Whether the cell's error is only a cautious allowance.
inline bool HasTooFew(const v1::Histogram& histogram, int cell) {
  return histogram.counts(cell) < 25;
}

// One from several that differ only in their seeds and calls. They count by their calls: to weigh
// them by their own errors would bias the result. Of those that share their points, as with one
// seed, only the longest counts. Scans do not merge.
absl::StatusOr<v1::Estimate> Merge(std::span<const v1::Estimate> estimates);

}  // namespace foam::client
