#include "core/integrand/variable.h"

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

}  // namespace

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
  for (const Variable& variable : variables) {
    FOAM_RETURN_IF_ERROR(CheckRange(variable));
    if (!array.empty() && variable.name == fmt::format("{}[{}]", array, ++index)) continue;
    const bool starts_array = variable.name.ends_with("[0]");
    const std::string name = variable.name.substr(0, variable.name.size() - (starts_array ? 3 : 0));
    array = starts_array ? name : "";
    index = 0;
    if (!IsIdentifier(name)) {
      return Invalid("'{}' cannot name a variable: use letters, digits and _, a letter first",
                     name);
    }
    if (variable.name == "weight")
      return Invalid("'weight' names the events' last column, not a variable");
    if (!seen.insert(name).second) return Invalid("the variable '{}' is declared twice", name);
  }
  return absl::OkStatus();
}

}  // namespace foam
