#include "core/tables/table_file.h"

#include "core/base/status.h"
#include "core/text/text_file.h"

namespace foam::tables {

absl::StatusOr<Table> ReadTable(std::string_view bytes, size_t most_values) {
  constexpr std::pair<std::string_view, const char*> kOthers[] = {
      {"PK\3\4", "a spreadsheet, .npz or other zip file"},
      {"\xD0\xCF\x11\xE0", "a spreadsheet"},
      {"\x1F\x8B", "a gzip file"},
      {"\x89HDF", "an HDF5 file"},
      {"PAR1\x15", "a Parquet file"},
      {{"root\0", 5}, "a ROOT file"}};
  if (bytes.starts_with("\x93NUMPY")) return ReadNpy(bytes);
  for (const auto& [mark, kind] : kOthers) {
    if (bytes.starts_with(mark))
      return Invalid("this is {}; save the table as CSV or .npy, or pass it from Python", kind);
  }
  const absl::StatusOr<std::string> text = text::Decode(bytes);
  if (!text.ok()) return Invalid("this is neither text nor a .npy file");
  return ReadDelimited(*text, most_values);
}

absl::Status CheckSize(size_t rows, size_t columns) {
  if (rows == 0 || columns == 0) return Invalid("it has no rows of numbers");
  if (columns > kMostColumns)
    return Invalid("it has {} columns, and the limit is {}", columns, kMostColumns);
  if (rows > kMostValues / columns) return Invalid("it has more than {} values", kMostValues);
  return absl::OkStatus();
}

}  // namespace foam::tables
