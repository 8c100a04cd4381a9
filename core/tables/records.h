// Splitting text into rows and fields.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"

namespace foam::tables {

struct Record {
  size_t line = 0;  // Where it starts, from 1.
  std::vector<std::string> fields;
  bool is_comment = false;  // It may still be the header, as numpy.savetxt writes one.
  // What was left out since the last that is no comment: an empty line, or a row of empty fields.
  bool after_line = false, after_fields = false;

  size_t Filled() const;  // How many fields there are before those that are all empty.
};

// A delimiter of ' ' stands for any run of blanks and tabs. Rows that are empty or only a rule are
// left out. It stops once `visit` returns false, and fails on a quote that is never closed.
absl::Status ForEachRecord(std::string_view text, char delimiter,
                           absl::FunctionRef<bool(const Record&)> visit);

}  // namespace foam::tables
