#include "core/formula/functions/signature.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_split.h"
#include "core/base/status.h"
#include "core/base/text.h"

namespace foam::formula {

Signature Signature::Of(std::string_view text) {
  Signature signature;
  for (const absl::string_view part : absl::StrSplit(std::string(text), ", ")) {
    const std::pair<std::string, std::string> item = absl::StrSplit(part, '=');
    if (item.first == "...") {
      signature.takes_more = true;
    } else {
      signature.parameters.push_back({item.first});
      if (!item.second.empty())
        signature.parameters.back().otherwise = ParseNumber(item.second).value_or(NAN);
    }
  }
  return signature;
}

absl::StatusOr<std::vector<Value>> Signature::Bind(Graph& graph, std::vector<Value> by_place,
                                                   std::map<std::string, Value> by_name) const {
  const auto last = by_name.extract(last_by_name);
  std::vector<std::string> names;
  for (const Parameter& parameter : parameters) names.push_back(parameter.name);
  for (const auto& [name, value] : by_name) {
    const auto place = static_cast<size_t>(std::ranges::find(names, name) - names.begin());
    if (place == names.size())
      return Invalid("has no argument '{}'; it takes {}", name, List(names));
    if (place < by_place.size()) return Invalid("is given {} twice", name);
  }
  const size_t count = by_place.size() + by_name.size();
  const auto fewest = static_cast<size_t>(std::ranges::count_if(
      parameters, [](const Parameter& parameter) { return !parameter.otherwise; }));
  if (count < fewest || (count > parameters.size() && !takes_more)) {
    const bool fixed = fewest == parameters.size() && !takes_more;
    const size_t wanted = count < fewest ? fewest : parameters.size();
    return Invalid("takes {}{} argument{}, not {} ({})",
                   fixed ? "" : (count < fewest ? "at least " : "at most "), wanted,
                   wanted == 1 ? "" : "s", count, List(names));
  }
  for (size_t i = by_place.size(); i < parameters.size(); ++i) {
    const auto& [name, otherwise] = parameters[i];
    if (by_name.contains(name)) {
      by_place.push_back(std::move(by_name[name]));
    } else if (otherwise) {
      by_place.push_back(Value::Of(Term{&graph, graph.Constant(*otherwise)}));
    } else {
      return Invalid("needs the argument {}", name);
    }
  }
  if (!last_by_name.empty())
    by_place.push_back(last ? last.mapped() : Value::Of(Term{&graph, graph.Constant(NAN)}));
  return by_place;
}

bool IsNone(const Value& argument) { return std::isnan(argument.constant().value_or(0)); }

}  // namespace foam::formula
