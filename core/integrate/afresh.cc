#include "core/integrate/afresh.h"

#include <algorithm>

#include "core/base/status.h"
#include "core/formula/limits.h"
#include "core/observe/observables.h"

namespace foam {

Warnings NewDoubts(const Foam& parent, const Warnings& warnings) {
  Warnings doubts = warnings;
  std::erase_if(doubts, [&old = parent.cells().report.warnings](const Warning& warning) {
    return warning.code == kHeavyMean || std::ranges::count(old, warning.code, &Warning::code) > 0;
  });
  return doubts;
}

absl::StatusOr<Foam> BuildAfresh(Definition definition, std::shared_ptr<const Integrand> density,
                                 const Control& control, uint64_t most_calls) {
  if (definition.method == Method::kClassic) definition.max_calls.reset();
  definition.goal.reset();
  definition.max_calls = std::min(definition.max_calls.value_or(kDefaultMaxCalls), most_calls);
  definition.method = Method::kAuto;
  definition.rng = kPhilox;
  FOAM_RETURN_IF_ERROR(SetNominalLimits(definition.integrand, definition.variables));
  // Hints were for other limits, if those move.
  if (std::ranges::any_of(definition.variables, &Variable::HasFormula)) {
    definition.hints.clear();
    definition.init.clear();
  }
  return Foam::Build(std::move(definition), std::move(density),
                     {.control = control, .for_events = false});
}

}  // namespace foam
