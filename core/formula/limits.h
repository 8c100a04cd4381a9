// Limits of variables that are formulas.
#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "core/integrand/region.h"
#include "core/integrand/registry.h"

namespace foam {

// Null if the variables are real and have numbers as their limits. A limit may use earlier
// variables, and the density's parameters, tables and definitions.
absl::StatusOr<std::shared_ptr<const Region>> MakeRegion(const IntegrandSpec& density,
                                                         std::span<const Variable> variables);

// Sets the number beside each limit that is a formula: to its value if that is constant, and else
// so that the range is a valid one.
absl::Status SetNominalLimits(const IntegrandSpec& density, std::span<Variable> variables);

// The parameters and tables of a formula that neither it nor a limit uses.
absl::StatusOr<std::vector<std::string>> UnusedInputs(const IntegrandSpec& density,
                                                      std::span<const Variable> variables);

}  // namespace foam
