#include "core/tables/table_file.h"

#include <algorithm>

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

// Each later piece of text is read behind the file's start, which has the header and shows the
// layout.
absl::Status ReadInPieces(std::string_view bytes,
                          absl::FunctionRef<absl::Status(const Table&)> take) {
  constexpr size_t kHead = 1 << 16, kPiece = 1 << 22, kRows = 1 << 13;
  for (size_t first = 0; bytes.starts_with("\x93NUMPY"); first += kRows) {
    FOAM_ASSIGN_OR_RETURN(const Table table, ReadNpy(bytes, first, kRows));
    if (table.columns.empty()) return absl::OkStatus();
    FOAM_RETURN_IF_ERROR(take(table));
  }
  const auto line_end = [&](size_t at) {
    return std::min(bytes.find('\n', bytes.find_first_of("0123456789", at)), bytes.size() - 1) + 1;
  };
  if (bytes.size() <= kPiece || bytes.substr(0, kHead).find('\0') != std::string::npos) {
    FOAM_ASSIGN_OR_RETURN(const Table table, ReadTable(bytes));
    return take(table);
  }
  const std::string head(bytes.substr(0, line_end(kHead)));
  FOAM_ASSIGN_OR_RETURN(const Table start, ReadTable(head));
  FOAM_RETURN_IF_ERROR(take(start));
  for (size_t at = head.size(), lines = 0, rows = start.rows(); at < bytes.size();) {
    const std::string piece(bytes.substr(at, line_end(at + kPiece) - at));
    absl::StatusOr<Table> table = ReadTable(head + piece);
    const size_t last_gap = table.ok() ? table->last_gap : 0;
    // Empty lines give a new problem its true line.
    if (!table.ok() ||
        !std::ranges::equal(table->columns, start.columns, {}, &Column::problem, &Column::problem))
      table = ReadTable((head + std::string(lines, '\n')).append(piece));
    FOAM_RETURN_IF_ERROR(table.status());
    table->last_gap = last_gap >= start.rows() ? last_gap + rows - start.rows() : 0;
    for (Column& column : table->columns) {
      const auto skipped = static_cast<ptrdiff_t>(std::min(start.rows(), column.values->size()));
      column.values = std::make_shared<std::vector<double>>(column.values->begin() + skipped,
                                                            column.values->end());
    }
    lines += std::ranges::count(piece, '\n');
    at += piece.size();
    rows += table->rows();
    FOAM_RETURN_IF_ERROR(take(*table));
  }
  return absl::OkStatus();
}

absl::Status CheckSize(size_t rows, size_t columns) {
  if (rows == 0 || columns == 0) return Invalid("it has no rows of numbers");
  if (columns > kMostColumns)
    return Invalid("it has {} columns, and the limit is {}", columns, kMostColumns);
  if (rows > kMostValues / columns) return Invalid("it has more than {} values", kMostValues);
  return absl::OkStatus();
}

}  // namespace foam::tables
