#pragma once

#include <cstdint>
#include <functional>
#include <optional>

#include "absl/status/statusor.h"
#include "core/base/control.h"
#include "core/foam/foam.h"
#include "core/foam/results.h"

namespace foam {

// Integration stops at whichever of the three is reached first. With none, rel_error is 1e-4 and
// max_calls 10^7. With only a tolerance, max_calls is 10^8. With only max_calls, it uses them, and
// has converged if it reached 1e-4.
struct IntegrateOptions {
  std::optional<double> rel_error;
  std::optional<double> abs_error;
  std::optional<uint64_t> max_calls;
  uint64_t seed = 0;  // Different values give independent estimates from one foam.
};

struct Estimate {
  Integral integral;
  uint64_t calls = 0;
  bool converged = false;
  Warnings warnings;
};

// Estimates the integral with random numbers of its own. Running out of calls is not an error.
// If all variables are integers and the calls suffice, it sums over every point.
// `on_estimate` gets the result of each round but the last.
absl::StatusOr<Estimate> Integrate(const Foam& foam, const IntegrateOptions& options = {},
                                   const Control& control = {},
                                   const std::function<void(const Estimate&)>& on_estimate = {});

}  // namespace foam
