// The limits of variables, where they follow from formulas, priors or kinds.
#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "core/integrand/registry.h"
#include "core/space/region.h"

namespace foam {

// Null if the variables are real and have numbers as their limits, with no cut or channels. A limit
// or a prior may use other variables, with no circle, and the density's parameters, tables and
// definitions.
absl::StatusOr<std::shared_ptr<const Region>> MakeRegion(const IntegrandSpec& density,
                                                         std::span<const Variable> variables);

// For two that differ only in their parameters.
bool HaveSameCut(const IntegrandSpec& a, const IntegrandSpec& b,
                 std::span<const Variable> variables);

// Sets the number beside each limit that is derived: to its value if that is constant, and else
// so that the range is a valid one. A discrete prior makes its variable an integer.
absl::Status SetNominalLimits(const IntegrandSpec& density, std::span<Variable> variables);

// The parameters and tables of a formula that neither it, a limit nor a prior uses, but for `init`.
absl::StatusOr<std::vector<std::string>> UnusedInputs(const IntegrandSpec& density,
                                                      std::span<const Variable> variables,
                                                      std::string_view init = "");

}  // namespace foam
