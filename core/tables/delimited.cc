#include <algorithm>
#include <cmath>
#include <map>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "core/base/status.h"
#include "core/tables/cell.h"
#include "core/tables/layout.h"
#include "core/tables/records.h"
#include "core/tables/table_file.h"
#include "core/text/text_file.h"

namespace foam::tables {
namespace {

// Gathers a column under both conventions, until the whole file has shown which one it follows.
class Gatherer {
 public:
  void Add(const std::string& field, size_t row, size_t line) {
    if (!problem_.empty()) return;
    const Cell cell = ReadCell(field);
    const auto note = [&](std::string& first) {
      constexpr size_t kShown = 40;
      if (first.empty()) {
        first = fmt::format(
            "row {} (line {}) {}", row, line,
            field.empty() ? "is empty" : "is '" + text::Repaired(field.substr(0, kShown)) + "'");
      }
    };
    if (!cell.is_number()) {
      note(problem_);
      problem_ += field.empty() ? "" : ", which is not a number";
      with_point_ = with_comma_ = {};
      return;
    }
    if (!cell.with_comma) note(needs_point_);
    if (!cell.with_point) note(needs_comma_);
    if (cell.with_point && cell.with_comma && cell.with_point != cell.with_comma)
      note(field.find(',') == std::string::npos ? either_point_ : either_comma_);
    if (needs_comma_.empty()) with_point_.push_back(cell.with_point.value_or(0));
    if (needs_point_.empty()) with_comma_.push_back(cell.with_comma.value_or(0));
  }

  bool needs_point() const { return problem_.empty() && !needs_point_.empty(); }
  bool needs_comma() const { return problem_.empty() && !needs_comma_.empty(); }

  // `point` and `comma` say what the file's other columns need.
  Column Finish(bool point, bool comma, char delimiter) && {
    if (!problem_.empty()) return {.problem = problem_};
    if (needs_point() && needs_comma())
      return {.problem =
                  fmt::format("its decimal signs differ: {}, and {}", needs_point_, needs_comma_)};
    bool by_comma = needs_comma();
    if (!needs_point() && !needs_comma()) {
      by_comma = !either_comma_.empty() && !point && (comma || delimiter == ';');
      const bool thousands = point && !comma && delimiter == ',';
      const std::string& doubt =
          !either_point_.empty() && (comma || by_comma) ? either_point_ : either_comma_;
      if (&doubt == &either_point_ || (!doubt.empty() && !by_comma && !thousands)) {
        return {.problem = doubt +
                           ", which could have a decimal sign or one that groups "
                           "thousands; save the file with decimal points and no grouping"};
      }
    }
    return MakeColumn("", std::move(by_comma ? with_comma_ : with_point_));
  }

 private:
  std::vector<double> with_point_, with_comma_;
  // The first cell of each kind.
  std::string problem_, needs_point_, needs_comma_, either_point_, either_comma_;
};

// Gathers a column of text, unless it has too many different ones.
class Dictionary {
 public:
  void Add(const std::string& field) {
    if (is_full_) return;
    const std::string word = text::Repaired(std::string(absl::StripAsciiWhitespace(field)));
    const auto [entry, added] = places_.try_emplace(word, words_.size());
    if (added) words_.push_back(word);
    rows_.push_back(static_cast<double>(entry->second));
    is_full_ = words_.size() > kMostWords || word.size() > kLongestWord;
  }

  void GiveTo(Column& column) && {
    if (is_full_ || rows_.empty() || column.problem.empty()) return;
    column.values = std::make_shared<std::vector<double>>(std::move(rows_));
    column.words = std::move(words_);
  }

 private:
  std::map<std::string, size_t> places_;
  std::vector<std::string> words_;
  std::vector<double> rows_;
  bool is_full_ = false;
};

bool IsTotal(const std::string& label) {
  if (label.empty() || !absl::ascii_isalpha(label[0])) return false;
  constexpr std::string_view kWords[] = {"total",  "totals", "totale", "grand total",
                                         "sum",    "summe",  "somme",  "suma",
                                         "gesamt", "mean",   "average"};
  return std::ranges::count(kWords, absl::AsciiStrToLower(label.substr(0, label.find(':')))) > 0;
}

class Gathering {
 public:
  explicit Gathering(const Layout& layout) : layout_(layout), columns_(layout.columns) {
    for (size_t k = 0; k < layout.columns; ++k) {
      if (!std::ranges::binary_search(layout.numeric, k)) texts_[k];
    }
  }

  // Lines of words are held back, since they may be a footer.
  absl::Status Take(const Record& record) {
    constexpr size_t kLongestFooter = 32;
    if (record.is_comment || record.line < layout_.first_line) return absl::OkStatus();
    const bool has_number = HasNumber(record);
    if (header_line_ > 0 && has_number) return SeveralBlocks(header_line_);
    if (header_line_ == 0 && !has_number && rows_ > 0 && NamesColumns(record))
      header_line_ = record.line;
    if ((header_line_ > 0 || IsRemark(record)) && held_.size() < kLongestFooter) {
      held_.push_back(record);
      return absl::OkStatus();
    }
    for (const Record& earlier : std::exchange(held_, {})) FOAM_RETURN_IF_ERROR(Add(earlier));
    return Add(record);
  }

  absl::StatusOr<Table> Finish() && {
    FOAM_RETURN_IF_ERROR(CheckSize(rows_, columns_.size()));
    for (const Record& last : held_) {
      if (!IsRemark(last)) FOAM_RETURN_IF_ERROR(Add(last));
    }
    if (total_line_ == last_line_)
      return Invalid("line {} looks like a row of totals; take it out, or put # before it",
                     last_line_);
    const bool point = std::ranges::any_of(columns_, &Gatherer::needs_point);
    const bool comma = std::ranges::any_of(columns_, &Gatherer::needs_comma);
    Table table{.last_gap = last_gap_};
    for (size_t k = 0; k < columns_.size(); ++k) {
      Column& column = table.columns.emplace_back(
          std::move(columns_[k]).Finish(point, comma, layout_.delimiter));
      if (texts_.contains(k) && k < filled_) std::move(texts_[k]).GiveTo(column);
      if (k < layout_.names.size()) column.name = layout_.names[k];
      if (k < layout_.aliases.size()) column.alias = layout_.aliases[k];
    }
    // Some programs end every row with the delimiter.
    while (table.columns.size() > std::max<size_t>(filled_, 1) && table.columns.back().name.empty())
      table.columns.pop_back();
    return table;
  }

 private:
  // The first test spares nearly every row a second reading.
  static bool HasNumber(const Record& record) {
    return std::ranges::any_of(record.fields, [](const std::string& field) {
      return (!field.empty() && absl::ascii_isdigit(field[0]) &&
              absl::ascii_isdigit(field.back())) ||
             ReadCell(field).is_number();
    });
  }

  // Of a row with no numbers. One word among numbers is a fault of its column, unless it is the
  // name.
  bool NamesColumns(const Record& record) const {
    const auto words = std::ranges::count_if(
        record.fields, [](const std::string& field) { return ReadCell(field).is_text(); });
    return record.fields == layout_.names ||
           (words > 1 && (layout_.numeric.size() > 1 || record.line > last_line_ + 1));
  }

  bool IsRemark(const Record& record) const {
    const std::string& first = record.fields[0];
    if (layout_.columns == 1 || first.empty() ||
        std::string_view("0123456789+-.").find(first[0]) != std::string::npos)
      return false;
    const bool short_row =
        layout_.delimiter == ' ' ? record.Filled() != layout_.columns : record.Filled() == 1;
    return short_row && ReadCell(first).is_text() &&
           std::ranges::none_of(record.fields,
                                [](const auto& field) { return ReadCell(field).is_number(); });
  }

  absl::Status Add(const Record& record) {
    if (record.after_fields || (record.after_line && columns_.size() == 1)) last_gap_ = rows_;
    FOAM_RETURN_IF_ERROR(CheckSize(++rows_, columns_.size()));
    const size_t filled = record.Filled();
    // Between blanks, nothing shows which column a gap is in.
    if (filled > columns_.size() || (layout_.delimiter == ' ' && filled < columns_.size())) {
      return Invalid("row {} (line {}) has {} fields, but the table has {} columns", rows_,
                     record.line, filled, columns_.size());
    }
    if (IsTotal(record.fields[0]) && rows_ > 1) total_line_ = record.line;
    last_line_ = record.line;
    filled_ = std::max(filled_, filled);
    for (size_t k = 0; k < columns_.size(); ++k)
      columns_[k].Add(k < filled ? record.fields[k] : std::string(), rows_, record.line);
    for (auto& [k, text] : texts_) text.Add(k < filled ? record.fields[k] : std::string());
    return absl::OkStatus();
  }

  const Layout& layout_;
  std::vector<Gatherer> columns_;
  std::map<size_t, Dictionary> texts_;  // By column.
  std::vector<Record> held_;
  size_t rows_ = 0, filled_ = 0, last_gap_ = 0;
  size_t last_line_ = 0, total_line_ = 0;
  size_t header_line_ = 0;  // Of what is a second header, if numbers follow it.
};

// About how many numbers there are, in a small part of the time that reading them takes.
size_t CountValues(std::string_view text, const Layout& layout) {
  size_t rows = 0, number = 0;
  for (const absl::string_view line :
       absl::StrSplit(absl::string_view(text.data(), text.size()), '\n')) {
    if (++number >= layout.first_line && std::ranges::any_of(line, absl::ascii_isdigit) &&
        std::string_view("#%!/").find(line[0]) == std::string::npos)
      ++rows;
  }
  return rows * layout.numeric.size();
}

}  // namespace

absl::StatusOr<Table> ReadDelimited(std::string_view text, size_t most_values) {
  FOAM_ASSIGN_OR_RETURN(const Layout layout, FindLayout(text));
  if (const size_t values = CountValues(text, layout);
      values > std::min(most_values, kMostValues)) {
    return Error(absl::StatusCode::kResourceExhausted,
                 "too many values in a table: {}, and there is room for {}{}", values,
                 std::min(most_values, kMostValues),
                 most_values < kMostValues ? " (foamd --max-data-size)" : "");
  }
  Gathering gathering(layout);
  absl::Status status;
  FOAM_RETURN_IF_ERROR(ForEachRecord(text, layout.delimiter, [&](const Record& record) {
    status = gathering.Take(record);
    return status.ok();
  }));
  FOAM_RETURN_IF_ERROR(status);
  return std::move(gathering).Finish();
}

}  // namespace foam::tables
