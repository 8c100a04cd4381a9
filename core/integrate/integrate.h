#pragma once

#include <cstdint>
#include <functional>
#include <optional>

#include "absl/status/statusor.h"
#include "core/base/control.h"
#include "core/foam/foam.h"
#include "core/foam/results.h"
#include "core/observe/observables.h"

namespace foam {

// Integration stops at whichever of the three is reached first. With none, rel_error is 1e-4 and
// max_calls 10^7. With only a tolerance, max_calls is 10^8. With only max_calls, it uses them, and
// has converged if it reached 1e-4.
struct IntegrateOptions {
  std::optional<double> rel_error;
  std::optional<double> abs_error;
  std::optional<uint64_t> max_calls;
  uint64_t seed = 0;  // Different values give independent estimates from one foam.
  // It then goes on until they too meet the tolerance: a bin's error against the whole integral,
  // and a mean's against its observable's size. For them it stops at 10^7 calls, unless max_calls
  // is set.
  const Observables* observables = nullptr;
  // It does not stop sooner. Forks with the same seed and number of calls then use the same points.
  uint64_t min_calls = 0;
  // It gives up as soon as its error shows that the tolerance needs more further calls than this.
  std::optional<uint64_t> patience;
};

absl::Status Validate(const IntegrateOptions& options);

inline constexpr double kDefaultRelError = 1e-4;
inline constexpr double kRoughError = 3e-3;  // From this tolerance on, means start with few calls.
inline constexpr uint64_t kDefaultIntegrationCalls = 10'000'000;

// For work that makes foams of its own, on which observables may depend.
using ObservablesFor = std::function<absl::StatusOr<Observables>(const Foam&)>;

struct Estimate {
  Integral integral;
  uint64_t calls = 0;
  uint64_t spared = 0;  // Further points, which failed the cut.
  bool converged = false;
  Warnings warnings;
  Observed observed;       // Only in the final estimate.
  double mean_weight = 0;  // Of the absolute weights.
  // Each replicate's part in the error, as a share of that. Empty for independent trials.
  std::vector<double> deviations;
  uint64_t search_calls =
      0;  // Those of `calls` that went into auditing means, and adapting to them.
  // Names its random numbers. Estimates with the same source share points.
  uint64_t source = 0;
  double pareto_k = 0;  // Of the weights over ten times their mean. 0 if there are hardly any.
};

// The tolerance, as a share of this integral.
double Tolerance(const IntegrateOptions& options, const Integral& integral);
// If any of the means has a heavy tail.
std::optional<Warning> HeavyMeans(const Observed& observed, const Observables& observables);

// Estimates the integral with random numbers of its own. Running out of calls is not an error.
// If all variables are integers and the calls suffice, it sums over every point. Otherwise each
// mean is audited first, with up to half of max_calls in all. `on_estimate` gets the result of each
// round but the last.
absl::StatusOr<Estimate> Integrate(const Foam& foam, const IntegrateOptions& options = {},
                                   const Control& control = {},
                                   const std::function<void(const Estimate&)>& on_estimate = {});

}  // namespace foam
