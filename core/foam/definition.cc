#include "core/foam/definition.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/base/text.h"
#include "core/foam/given/order.h"
#include "core/foam/starting_draws.h"
#include "core/formula/limits.h"
#include "core/space/multichannel.h"

namespace foam {
namespace {

absl::StatusOr<const Variable*> FindVariable(const Definition& definition, const std::string& name,
                                             const char* flag) {
  const auto found = std::ranges::find(definition.variables, name, &Variable::name);
  if (found != definition.variables.end()) return &*found;
  return Invalid("{} names '{}', but the variables are {}", flag, name,
                 List(NamesOf(definition.variables)));
}

absl::Status CheckInRange(const Variable& variable, double at, const char* flag) {
  if (std::isfinite(at) && (variable.IsDerived() || (at >= variable.low && at <= variable.high)))
    return absl::OkStatus();
  return Invalid("{} has {} = {}, outside its bounds {}:{}", flag, variable.name, at, variable.low,
                 variable.high);
}

absl::Status Validate(const ClassicSettings& classic) {
  if (classic.cells < 1) return Invalid("--cells must be at least 1");
  if (classic.cells > INT32_MAX) return Invalid("--cells must be at most {}", INT32_MAX);
  if (classic.samples < 1) return Invalid("--samples must be at least 1");
  if (classic.bins < 2) return Invalid("--bins must be at least 2");
  return absl::OkStatus();
}

absl::Status Validate(const Goal& goal, const Definition& definition) {
  constexpr double kLargest = 1e15;
  if (definition.method != Method::kAuto || definition.IsSequential() ||
      !definition.shared_rng.empty())
    return Invalid("a run with a goal needs the auto method and the default generator");
  if (goal.events.has_value() == goal.ess.has_value())
    return Invalid("give either a number of events or an effective sample, --ess");
  const double size = goal.events ? static_cast<double>(*goal.events) : *goal.ess;
  if (!(size >= 1 && size <= kLargest))
    return Invalid("a run's size must be from 1 to {:g}, not {:g}", kLargest, size);
  if (!(goal.rel_error.value_or(1) > 0)) return Invalid("--rel-error must be positive");
  if (definition.max_calls.value_or(4) < 4) return Invalid("--max-calls must be at least 4");
  return absl::OkStatus();
}

// Cells then lie in other coordinates than the user's.
absl::Status CheckBesideChannels(const Definition& definition, const Multichannel& multichannel) {
  if (!definition.hints.empty() || !definition.init.empty())
    return Invalid(
        "with a phase space or channels, give resonances or a channel, not --hint or --init");
  for (const uint32_t k : multichannel.places()) {
    const std::string& name = definition.variables[k].name;
    if (definition.splits.contains(name) || std::ranges::count(definition.no_split, name) > 0)
      return Invalid("{} comes from channels, so it takes no --split or --no-split", name);
  }
  return absl::OkStatus();
}

}  // namespace

bool Definition::HasChannels() const {
  return !integrand.channels.empty() ||
         std::ranges::count(variables, Variable::Kind::kMomentum, &Variable::kind) > 0;
}

absl::Status Validate(const Definition& definition) {
  FOAM_RETURN_IF_ERROR(Validate(definition.variables));
  FOAM_ASSIGN_OR_RETURN(const auto region, MakeRegion(definition.integrand, definition.variables));
  FOAM_RETURN_IF_ERROR(CheckGiven(definition));
  if (!definition.given.empty())
    FOAM_RETURN_IF_ERROR(MakeRegion(definition.integrand, InOrderOfCells(definition)).status());
  if (definition.HasChannels())
    FOAM_RETURN_IF_ERROR(CheckBesideChannels(definition, *region->multichannel()));
  FOAM_RETURN_IF_ERROR(Validate(definition.classic));
  if (definition.goal) FOAM_RETURN_IF_ERROR(Validate(*definition.goal, definition));
  if (definition.max_calls == 0) return Invalid("--max-calls must be at least 1");
  if (!(definition.Ceiling() > 0) || std::isinf(definition.Ceiling())) {
    return Invalid("--max-weight must be a positive number, not {}", definition.Ceiling());
  }
  for (const std::string& name : definition.no_split) {
    FOAM_RETURN_IF_ERROR(FindVariable(definition, name, "--no-split").status());
  }
  for (const auto& [name, cuts] : definition.splits) {
    FOAM_ASSIGN_OR_RETURN(const Variable* variable, FindVariable(definition, name, "--split"));
    if (region && region->axes()[variable - definition.variables.data()].moves())
      return Invalid("--split cannot cut {}, since its limits vary", name);
    for (const double at : cuts) FOAM_RETURN_IF_ERROR(CheckInRange(*variable, at, "--split"));
  }
  if (definition.method == Method::kClassic && !definition.hints.empty()) {
    return Invalid(
        "--hint needs --method auto; with the classic method, fence the peak with --split");
  }
  if (!definition.init.empty()) {
    if (definition.method == Method::kClassic) return Invalid("--init needs --method auto");
    FOAM_RETURN_IF_ERROR(StartingDraws(definition, region.get()).status());
  }
  for (const std::vector<double>& hint : definition.hints) {
    if (hint.size() != definition.variables.size()) {
      return Invalid("--hint needs one value for each of the {} variables, not {}",
                     definition.variables.size(), hint.size());
    }
    for (size_t k = 0; k < hint.size(); ++k) {
      FOAM_RETURN_IF_ERROR(CheckInRange(definition.variables[k], hint[k], "--hint"));
    }
  }
  return absl::OkStatus();
}

}  // namespace foam
