#include "core/formula/syntax/names.h"

#include <fmt/core.h>

#include <cmath>

#include "core/base/status.h"
#include "core/base/text.h"
#include "core/formula/functions/functions.h"

namespace foam::formula {
namespace {

// A matrix with a row for each particle.
Value Momenta(Graph& graph, std::span<const Number> components) {
  Value matrix{.rank = 2, .rows = components.size() / 4};
  for (size_t mu = 0; mu < 4; ++mu) {
    std::vector<Number> column;
    for (size_t k = mu; k < components.size(); k += 4) column.push_back(components[k]);
    matrix.columns.push_back(Value::Array(graph, column).columns[0]);
  }
  return matrix;
}

}  // namespace

bool DensityAccess::Knows(const std::string& name) const {
  return axis_for && (name == "density" || name == "log_density" || name == "reweight");
}

Result DensityAccess::Read(Graph& graph, const std::string& name,
                           const std::map<std::string, std::string>& changes) const {
  FOAM_ASSIGN_OR_RETURN(const uint32_t axis, axis_for(changes));
  const Term value{&graph, graph.Variable(axis)};
  if (name == "density") return Value::Of(is_log ? value.Exp() : value);
  if (name == "log_density") return Value::Of(is_log ? value : value.Abs().Log());
  if (changes.empty()) return Invalid("name the parameters, as in reweight(mass=92)");
  FOAM_ASSIGN_OR_RETURN(const uint32_t own_axis, axis_for({}));
  const Term own{&graph, graph.Variable(own_axis)};
  const Term present = is_log ? own > -INFINITY : own;
  return Value::Of(present.Select(is_log ? (value - own).Exp() : value / own, own.Constant(0)));
}

Names::Names(const Scope& scope, Graph& graph) : scope_(scope) {
  for (const auto& [name, value] : scope.params)
    Define(name, Value::Of(Term{&graph, graph.Constant(value)}));
  for (const auto& table : scope.tables) {
    Define(table.first, {.columns = {{{&graph, graph.Constant(0)}}},
                         .rank = 2,
                         .rows = table.second.rows(),
                         .table = &table});
    graph.Allow(4 * Graph::kSecondsPerValue * static_cast<double>(table.second.size()));
  }
  for (uint32_t k = 0; k < scope.variables.size();) {
    const std::string& first = scope.variables[k];
    const std::string stem = first.substr(0, first.find('['));
    std::vector<Number> elements;
    do {
      elements.push_back({{&graph, graph.Variable(k++)}});
    } while (k < scope.variables.size() && scope.variables[k].starts_with(stem + "["));
    if (first.ends_with("].E") && elements.size() % 4 == 0) {
      has_momenta_ = true;
      Define(stem, Momenta(graph, elements));
      variables_.push_back(stem);
      continue;
    }
    Define(stem, stem == first ? Value::Of(elements[0]) : Value::Array(graph, elements));
    variables_.push_back(stem == first ? stem : fmt::format("{}[{}]", stem, elements.size()));
  }
}

void Names::Define(const std::string& name, Value value) {
  values_[name] = {std::move(value), count_++};
}

void Names::Define(const Script& script, const Statement& function) {
  functions_[function.name->text] = {&script, &function, count_++};
}

const Value* Names::FindValue(const std::string& name, const Place& place) {
  if (const auto own = place.arguments.find(name); own != place.arguments.end())
    return &own->second;
  const auto found = values_.find(name);
  if (found == values_.end() || found->second.order >= place.order) return nullptr;
  used_.insert(name);
  return &found->second.value;
}

// A function does see itself, so that the reader can refuse recursion.
const Defined* Names::FindDefined(const std::string& name, const Place& place) const {
  const auto found = functions_.find(name);
  return found == functions_.end() || found->second.order > place.order ? nullptr : &found->second;
}

const Function* Names::FindBuiltIn(const std::string& name) const {
  return FindFunction(has_momenta_ && name == "dot" ? "minkowski" : name);
}

Vocabulary Names::vocabulary() const {
  Vocabulary known;
  for (const auto& [name, entry] : values_) known.values.insert(name);
  for (const auto& [name, function] : functions_) known.functions.insert(name);
  return known;
}

void Names::Forget(size_t since) {
  const auto is_later = [=](const auto& entry) { return entry.second.order >= since; };
  std::erase_if(values_, is_later);
  std::erase_if(functions_, is_later);
}

std::string Names::Unknown(std::string_view written, bool called, const Place& place) const {
  const std::string name(written);
  if (called ? functions_.contains(name) : values_.contains(name))
    return fmt::format("'{}' must be defined before the function that uses it", name);
  std::vector<std::string> names;
  if (called) {
    names = BuiltInNames();
    for (const auto& [defined, function] : functions_) names.push_back(defined);
    return fmt::format("unknown function '{}'{}", name, Suggestion(WithoutLibrary(name), names));
  }
  names = {"pi"};
  for (const auto& [argument, value] : place.arguments) names.push_back(argument);
  for (const auto& [defined, entry] : values_) names.push_back(defined);
  const std::string stem = name.substr(0, name.find('.'));
  std::string suggestion = Suggestion(stem, names);
  for (const auto& [title, table] : scope_.tables) {
    if (std::ranges::count(table.columns, name, &Column::name) > 0)
      suggestion = fmt::format("; did you mean '{}.{}'?", title, name);
  }
  if (stem != name && WithoutLibrary(name) == name)
    return fmt::format("unknown table '{0}'; give it with --data {0}=FILE{1}", stem, suggestion);
  constexpr size_t kMostListed = 12;
  const auto listed = std::span(variables_).first(std::min(variables_.size(), kMostListed));
  return fmt::format("unknown name '{}' (the variables are {}{}; --param sets others){}", name,
                     List(listed), listed.size() < variables_.size() ? ", ..." : "", suggestion);
}

}  // namespace foam::formula
