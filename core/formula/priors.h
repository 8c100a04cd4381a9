// Priors and kinds of variable, as the formulas that they stand for.
#pragma once

#include <span>
#include <string>

#include "absl/status/statusor.h"
#include "core/integrand/integrand.h"
#include "core/space/domain.h"

namespace foam::formula {

// What one variable's declaration implies. An empty limit is the variable's own number.
struct Declared {
  std::string low, high;
  std::string prior;  // Of this variable alone, with its brackets.
  bool is_discrete = false;
  bool is_rest = false;  // As in Region::Axis.
  bool is_simplex = false;
};

struct Declarations {
  std::vector<Declared> variables;
  std::string log_prior;  // Of all together. Empty if there is none.
};

absl::StatusOr<Declarations> ReadDeclarations(std::span<const Variable> variables);

// The focus that has the quartiles of a distribution on this axis, with the other variables at
// `typical`. Nothing if its arguments make no sense there.
std::optional<Focus> FocusOf(const Integrand& cdf, size_t axis, std::span<const double> typical);

}  // namespace foam::formula
