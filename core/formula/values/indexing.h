// Square brackets, as in NumPy, and the columns of tables.
#pragma once

#include <optional>
#include <string>

#include "core/formula/values/value.h"

namespace foam::formula {

// What stands between two commas.
struct Subscript {
  enum class Kind { kValue, kSlice, kNewAxis, kName };

  Kind kind = Kind::kValue;
  Value value;
  std::optional<double> start, stop, step;
  std::string name;
};

// A constant index must be in range. One that depends on the variables gives NaN where it is not.
Result Index(const Value& value, std::span<const Subscript> subscripts);

// Of a table. Columns are also called c0, c1, ...
Result ColumnOf(const Value& table, const std::string& name);
// Where a column of text has this word.
Result HasWord(const Value& column, const std::string& word);
// A table as an array, if it has one column, or else as a matrix. Other values stay as they are.
Result AsNumbers(Value value);

}  // namespace foam::formula
