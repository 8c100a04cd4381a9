// One field of a text file, as a number.
#pragma once

#include <optional>
#include <string_view>

namespace foam::tables {

struct Cell {
  // Its value if the decimal sign is a point, and if it is a comma. The other may group thousands.
  std::optional<double> with_point, with_comma;
  bool is_missing = false;  // Empty, or a word such as NA.

  bool is_number() const { return with_point || with_comma; }
  bool is_text() const { return !is_number() && !is_missing; }
};

Cell ReadCell(std::string_view field);

// A spreadsheet's, such as #N/A. It does not start a comment.
bool StartsWithErrorValue(std::string_view text);

}  // namespace foam::tables
