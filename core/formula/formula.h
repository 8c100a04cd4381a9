// Formulas as integrands.
#pragma once

#include <memory>
#include <span>

#include "absl/status/statusor.h"
#include "core/formula/scope.h"
#include "core/integrand/registry.h"

namespace foam {

// Compiles spec.text. It is a log-density if spec.id is kLogFormula. A parameter's value may itself
// be a constant formula, such as pi/4 or [1, 2, 3].
absl::StatusOr<std::shared_ptr<const Integrand>> CompileFormula(
    const IntegrandSpec& spec, std::span<const Variable> variables,
    size_t max_depth = formula::kDefaultMaxDepth);

// A formula that was stored in format 1 or 2, without the spellings that have two meanings.
std::string Respelled(std::string_view text);

// A registry with formulas, log-formulas and the built-in families.
Registry StandardRegistry(size_t max_formula_depth = formula::kDefaultMaxDepth);

}  // namespace foam
