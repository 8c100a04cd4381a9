#include "core/tables/records.h"

#include <csv.h>

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "core/base/status.h"
#include "core/tables/cell.h"
#include "core/tables/table_file.h"

namespace foam::tables {
namespace {

// libcsv, fed one line at a time.
class Splitter {
 public:
  explicit Splitter(char delimiter) : blanks_(delimiter == ' ') {
    csv_init(&parser_, CSV_EMPTY_IS_NULL);
    csv_set_delim(&parser_, delimiter);
    // By default it would strip a tab that is the delimiter.
    if (delimiter == '\t')
      csv_set_space_func(&parser_, [](unsigned char c) { return c == ' ' ? 1 : 0; });
  }
  Splitter(const Splitter&) = delete;
  Splitter& operator=(const Splitter&) = delete;
  ~Splitter() { csv_free(&parser_); }

  // Whether that completes the record. It does not inside quotes.
  bool Add(std::string_view line, Record& record) {
    record_ = &record;
    complete_ = false;
    std::string tidy;
    if (blanks_)
      line = tidy = absl::StrReplaceAll({line.data(), line.size()}, {{"\t", " "}, {"\u00a0", " "}});
    for (const std::string_view piece : {line, std::string_view("\n")})
      csv_parse(&parser_, piece.data(), piece.size(), OnField, OnEnd, this);
    return complete_;
  }

  void Reset() { csv_fini(&parser_, nullptr, nullptr, nullptr); }

 private:
  static void OnField(void* field, size_t size, void* self) {
    const Splitter& splitter = *static_cast<Splitter*>(self);
    std::vector<std::string>& fields = splitter.record_->fields;
    if ((field == nullptr && splitter.blanks_) || fields.size() > kMostColumns) return;
    fields.emplace_back(field == nullptr ? "" : static_cast<const char*>(field), size);
  }
  static void OnEnd(int /*terminator*/, void* self) {
    static_cast<Splitter*>(self)->complete_ = true;
  }

  csv_parser parser_{};
  bool blanks_;
  Record* record_ = nullptr;
  bool complete_ = false;
};

// How many characters at its start make the line a comment.
size_t CommentMark(std::string_view line) {
  const size_t start = line.find_first_not_of(" \t");
  const std::string_view rest = line.substr(start);
  const bool marked =
      rest.starts_with("//") || std::string_view("#%!").find(rest[0]) != std::string::npos;
  if (!marked || StartsWithErrorValue(rest)) return 0;
  return std::min(line.find_first_not_of(rest[0], start), line.size());
}

// A comment at the end of a row stands after a number, with a blank between.
void DropComment(std::vector<std::string>& fields, bool blanks) {
  for (size_t k = 0; k < fields.size(); ++k) {
    const size_t mark = fields[k].find('#');
    if (mark == std::string::npos) continue;
    if (blanks && mark == 0 && k > 0 && !StartsWithErrorValue(fields[k])) return fields.resize(k);
    if (mark > 0 && absl::ascii_isblank(fields[k][mark - 1]) &&
        ReadCell(std::string_view(fields[k]).substr(0, mark)).is_number()) {
      fields[k].resize(mark);
      return fields.resize(k + 1);
    }
  }
}

bool IsBlank(std::string_view line, char delimiter) {
  const std::string nothing = {' ', '\t', '\f', delimiter};
  if (line.find_first_not_of(nothing) == std::string::npos) return true;
  const bool has_stroke =
      line.find("---") != std::string::npos || line.find("===") != std::string::npos;
  return has_stroke && line.find_first_not_of(nothing + "-=+|:") == std::string::npos;
}

}  // namespace

size_t Record::Filled() const {
  return fields.rend() - std::find_if(fields.rbegin(), fields.rend(),
                                      [](const std::string& field) { return !field.empty(); });
}

absl::Status ForEachRecord(std::string_view text, char delimiter,
                           absl::FunctionRef<bool(const Record&)> visit) {
  Splitter splitter(delimiter);
  Record record;
  bool in_quotes = false;
  for (size_t number = 1; !text.empty(); ++number) {
    std::string_view line = text.substr(0, text.find('\n'));
    text.remove_prefix(std::min(line.size() + 1, text.size()));
    if (!in_quotes) {
      if (IsBlank(line, delimiter)) {
        const bool has_fields = delimiter != ' ' && line.find(delimiter) != std::string::npos;
        (has_fields ? record.after_fields : record.after_line) = true;
        continue;
      }
      const size_t mark = CommentMark(line);
      line.remove_prefix(mark);
      record.line = number;
      record.is_comment = mark > 0;
      record.fields.clear();
    }
    in_quotes = !splitter.Add(line, record);
    if (in_quotes && record.is_comment) splitter.Reset();
    in_quotes &= !record.is_comment;
    if (in_quotes) continue;
    DropComment(record.fields, delimiter == ' ');
    if (record.Filled() > 0 && !visit(record)) return absl::OkStatus();
    if (!record.is_comment) record.after_line = record.after_fields = record.Filled() == 0;
  }
  return in_quotes ? Invalid("line {}: a quote is never closed", record.line) : absl::OkStatus();
}

}  // namespace foam::tables
