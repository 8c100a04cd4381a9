// Integrals at many values of the parameters.
#pragma once

#include <vector>

#include "core/integrate/integrate.h"
#include "core/observe/expressions.h"

namespace foam {

inline constexpr size_t kMostScanPoints = 256;

struct ScanRow {
  Params params;
  Estimate estimate;
  // The foam did not suit this value, so it got one of its own.
  bool adapted = false;
  // Against the first row. Unless either has adapted they share their points, and these errors are
  // far smaller than their own.
  double difference = 0, difference_error = 0;
  double log_ratio = 0, log_ratio_error = 0;
};

// Each row is audited as a fork is. `observables_for` may be empty, and replaces those of
// `options`.
absl::StatusOr<std::vector<ScanRow>> Scan(const Foam& foam, std::span<const Params> points,
                                          const DensityMaker& make, const IntegrateOptions& options,
                                          const ObservablesFor& observables_for = {},
                                          const Control& control = {});

// "a = 1, b = 2".
std::string TextOf(const Params& params);

}  // namespace foam
