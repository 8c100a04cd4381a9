#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "core/formula/values/value.h"

namespace foam::formula {

// The arguments that a function takes.
struct Signature {
  struct Parameter {
    std::string name;
    std::optional<double> otherwise;  // NaN stands for None.
  };

  std::vector<Parameter> parameters;
  bool takes_more = false;
  std::string last_by_name;   // If not empty, an argument after all others, or None.
  bool takes_tables = false;  // As they are, and not as numbers.

  // From "x, loc=0, axis=None" or "a, b, ...".
  static Signature Of(std::string_view text);

  // The arguments in the order of the parameters, with the defaults. An error goes after the
  // function's name.
  absl::StatusOr<std::vector<Value>> Bind(Graph& graph, std::vector<Value> by_place,
                                          std::map<std::string, Value> by_name) const;
};

bool IsNone(const Value& argument);

}  // namespace foam::formula
