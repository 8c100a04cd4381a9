#include "core/foam/given/order.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/base/text.h"

namespace foam {
namespace {

std::string StemOf(const Variable& variable) {
  return variable.name.substr(0, variable.name.find('['));
}

absl::Status CheckGiven(const Variable& variable, const IntegrandSpec& density) {
  if (variable.IsDerived() || !std::isfinite(variable.high - variable.low)) {
    return Invalid(
        "{} is given, so it needs a finite range of two numbers, in which its values will lie; "
        "put any distribution of it into the density",
        StemOf(variable));
  }
  for (const auto& channel : density.channels) {
    if (channel.map.contains(variable.name))
      return Invalid("{} is given, so no channel can draw it", variable.name);
  }
  return absl::OkStatus();
}

}  // namespace

std::vector<uint32_t> PlacesOfGiven(const Definition& definition) {
  std::vector<uint32_t> places;
  for (const std::string& name : definition.given) {
    for (uint32_t k = 0; k < definition.variables.size(); ++k) {
      if (StemOf(definition.variables[k]) == name) places.push_back(k);
    }
  }
  return places;
}

std::vector<uint32_t> OrderOfCells(const Definition& definition) {
  const std::vector<uint32_t> given = PlacesOfGiven(definition);
  std::vector<uint32_t> order = given;
  for (uint32_t k = 0; k < definition.variables.size(); ++k) {
    if (std::ranges::count(given, k) == 0) order.push_back(k);
  }
  return order;
}

std::vector<Variable> InOrderOfCells(const Definition& definition) {
  std::vector<Variable> variables;
  for (const uint32_t k : OrderOfCells(definition)) variables.push_back(definition.variables[k]);
  for (Variable& variable : std::span(variables).first(PlacesOfGiven(definition).size()))
    variable.is_given = true;
  return variables;
}

absl::Status CheckGiven(const Definition& definition) {
  if (definition.given.empty()) return absl::OkStatus();
  std::vector<std::string> stems(definition.variables.size());
  std::ranges::transform(definition.variables, stems.begin(), StemOf);
  stems.erase(std::unique(stems.begin(), stems.end()), stems.end());
  for (const std::string& name : definition.given) {
    if (std::ranges::count(stems, name) == 0) {
      return Invalid("--given names '{}', but the variables are {}{}", name, List(stems),
                     name.ends_with(']') ? "; an array is given as a whole" : "");
    }
    if (std::ranges::count(definition.given, name) > 1)
      return Invalid("--given names {} twice", name);
  }
  const std::vector<uint32_t> places = PlacesOfGiven(definition);
  for (const uint32_t k : places)
    FOAM_RETURN_IF_ERROR(CheckGiven(definition.variables[k], definition.integrand));
  if (places.size() > kMostGiven)
    return Invalid("at most {} variables can be given, not {}", kMostGiven, places.size());
  if (places.size() == definition.variables.size())
    return Invalid("--given leaves no variable to draw");
  if (definition.method != Method::kAuto || definition.IsSequential() ||
      !definition.shared_rng.empty())
    return Invalid("--given needs the auto method and the default generator");
  if (definition.goal)
    return Invalid("a run has no given variables; build a foam with --given and sample that");
  if (!definition.init.empty()) return Invalid("with --given, use --hint and not --init");
  return absl::OkStatus();
}

absl::Status CheckNoneGiven(const Definition& definition) {
  if (definition.given.empty()) return absl::OkStatus();
  return Invalid("the foam draws at given values of {}; pass them with --given-file",
                 List(definition.given));
}

}  // namespace foam
