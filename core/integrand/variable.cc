#include "core/integrand/variable.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <set>

#include "core/base/status.h"
#include "core/base/text.h"

namespace foam {
namespace {

absl::Status CheckRange(const Variable& variable) {
  const std::string& name = variable.name;
  const double low = variable.low, high = variable.high;
  const auto is_whole = [](double x) {
    return std::isinf(x) || (x == std::floor(x) && std::abs(x) <= 1e15);
  };
  if (variable.integer && (!is_whole(low) || !is_whole(high))) {
    return Invalid("the bounds of the integer {} must be whole numbers up to 1e15, not {} and {}",
                   name, low, high);
  }
  if (variable.integer && variable.log)
    return Invalid("the integer {} cannot have a log axis", name);
  const bool one_integer = variable.integer && low == high && std::isfinite(low);
  if (!one_integer && (!(low < high) || std::nextafter(low, high) == high))
    return Invalid("the lower bound of {} ({}) must be below its upper bound ({})", name, low,
                   high);
  if (variable.log && !(low > 0))
    return Invalid("the lower bound of the log axis {} must be above 0, not {}", name, low);
  return absl::OkStatus();
}

// `rest` starts with the first of the momenta.
absl::Status CheckMomenta(const std::string& name, std::span<const Variable> rest) {
  const PhaseSpace space = rest[0].phase_space.value_or(PhaseSpace());
  const size_t count = space.masses.size();
  if (count < 2 || count > kMostParticles)
    return Invalid("the phase space {} needs 2 to {} masses, not {}", name, kMostParticles, count);
  if (rest.size() < 4 * count || !std::ranges::equal(rest.first(4 * count), MomentaOf(name, space)))
    return Invalid("the momenta of {} are incomplete; give it only a name and a phase space", name);
  for (const auto& [particles, mass, width] : space.resonances) {
    const auto size = static_cast<size_t>(std::popcount(particles));
    if (particles >> count != 0 || size < 2 || (size == count && !space.partons)) {
      return Invalid(
          "a resonance needs two or more of the particles 0 to {}, and all only with partons",
          count - 1);
    }
    if (!(mass > 0 && width > 1e-13 * mass) || std::isinf(mass + width))
      return Invalid("a resonance needs a positive mass and width, not {} and {}", mass, width);
  }
  return absl::OkStatus();
}

}  // namespace

std::vector<Variable> MomentaOf(const std::string& name, PhaseSpace phase_space) {
  std::vector<Variable> momenta;
  for (size_t j = 0; j < std::clamp<size_t>(phase_space.masses.size(), 1, kMostParticles); ++j) {
    for (const char* component : {"E", "px", "py", "pz"}) {
      momenta.push_back({.name = fmt::format("{}[{}].{}", name, j, component),
                         .low = -INFINITY,
                         .high = INFINITY,
                         .kind = Variable::Kind::kMomentum});
    }
  }
  momenta[0].phase_space = std::move(phase_space);
  return momenta;
}

std::vector<Variable> UnitVariables(size_t dim) {
  std::vector<Variable> variables(dim);
  for (size_t k = 0; k < dim; ++k) variables[k].name = fmt::format("x{}", k);
  return variables;
}

std::vector<std::string> NamesOf(std::span<const Variable> variables) {
  std::vector<std::string> names;
  for (const Variable& variable : variables) names.push_back(variable.name);
  return names;
}

absl::Status Validate(std::span<const Variable> variables) {
  if (variables.empty()) {
    return Invalid("the density has no variables; give --dim N or --var NAME=LO:HI");
  }
  if (variables.size() > kMaxDimension) return Invalid("more than {} variables", kMaxDimension);
  std::set<std::string> seen;
  std::string array;
  size_t index = 0;
  bool has_momenta = false;
  for (size_t k = 0; k < variables.size(); ++k) {
    const Variable& variable = variables[k];
    FOAM_RETURN_IF_ERROR(CheckRange(variable));
    const bool is_momentum = variable.kind == Variable::Kind::kMomentum || variable.phase_space;
    if (!is_momentum && !array.empty() && variable.name == fmt::format("{}[{}]", array, ++index))
      continue;
    const bool starts_array = variable.name.ends_with("[0]");
    std::string name = variable.name.substr(0, variable.name.size() - (starts_array ? 3 : 0));
    if (is_momentum) {
      name = name.substr(0, name.rfind('['));
      if (std::exchange(has_momenta, true)) return Invalid("a foam can have only one phase space");
      FOAM_RETURN_IF_ERROR(CheckMomenta(name, variables.subspan(k)));
      k += 4 * variable.phase_space.value_or(PhaseSpace()).masses.size() - 1;
    }
    array = starts_array ? name : "";
    index = 0;
    if (!IsIdentifier(name)) {
      return Invalid("'{}' cannot name a variable: use letters, digits and _, a letter first",
                     name);
    }
    if (name == "weight") return Invalid("'weight' names the events' last column, not a variable");
    if (!seen.insert(name).second) return Invalid("the variable '{}' is declared twice", name);
  }
  return absl::OkStatus();
}

}  // namespace foam
