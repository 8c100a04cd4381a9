// Tables as people save them. docs/data.md says what is understood.
#pragma once

#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "core/base/table.h"

namespace foam::tables {

inline constexpr size_t kMostColumns = 4096;
inline constexpr size_t kMostValues = 1 << 25;

// From the bytes of a .npy file, or of text with commas, semicolons, tabs, bars or blanks between
// the columns. What concerns one column alone is not an error, but that column's problem.
// Text with more than `most_values` numbers gives RESOURCE_EXHAUSTED, before they are read.
absl::StatusOr<Table> ReadTable(std::string_view bytes, size_t most_values = kMostValues);

// The same for a table of any length, in pieces of a few MiB.
absl::Status ReadInPieces(std::string_view bytes,
                          absl::FunctionRef<absl::Status(const Table&)> take);

// The two kinds. Of an array it can read only so many rows, from the `first` on.
absl::StatusOr<Table> ReadNpy(std::string_view bytes, size_t first = 0, size_t most = SIZE_MAX);
absl::StatusOr<Table> ReadDelimited(std::string_view text, size_t most_values);

absl::Status CheckSize(size_t rows, size_t columns);

}  // namespace foam::tables
