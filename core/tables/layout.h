// Working out how a text file is laid out, from its first rows.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"

namespace foam::tables {

struct Layout {
  char delimiter = ',';   // As for ForEachRecord.
  size_t first_line = 0;  // Of the data.
  size_t columns = 0;
  std::vector<size_t> numeric;              // The columns that hold numbers.
  std::vector<std::string> names, aliases;  // Either may be shorter.
};

absl::StatusOr<Layout> FindLayout(std::string_view text);

// For a file that has a second header in this line.
absl::Status SeveralBlocks(size_t line);

}  // namespace foam::tables
