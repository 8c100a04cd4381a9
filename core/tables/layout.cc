#include "core/tables/layout.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <tuple>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "core/base/status.h"
#include "core/base/text.h"
#include "core/tables/cell.h"
#include "core/tables/records.h"

namespace foam::tables {
namespace {

using Names = std::vector<std::string>;

struct Row : Record {
  std::vector<Cell> cells;
};

// Of two rows above the data, the one with more is the header; the other is a title, or the units.
size_t Identifiers(const Names& names) {
  return std::ranges::count_if(std::set(names.begin(), names.end()), IsIdentifier);
}

// What the start of the file looks like with one delimiter.
class Reading {
 public:
  Reading(std::string_view text, char delimiter) : layout_{delimiter} {
    constexpr size_t kRows = 1000, kFields = 1 << 18;
    size_t fields = 0;
    ForEachRecord(text, delimiter, [&](const Record& record) {
      Row row{record};
      for (const std::string& field : record.fields) row.cells.push_back(ReadCell(field));
      (record.is_comment ? comments_ : rows_).push_back(std::move(row));
      if (comments_.size() > 2 * kRows)
        comments_.erase(comments_.begin(), comments_.begin() + kRows);
      fields += record.is_comment ? 0 : record.fields.size();
      return rows_.size() < kRows && fields < kFields;
    }).IgnoreError();
    FindColumns();
    if (numeric_.empty()) return;
    FindData();
    FindHeader();
    DoubtEarlierBlock();
    layout_.numeric = numeric_;
  }

  // The best reading has numbers, a header that fits, and as much as can be in even rows of
  // numbers.
  auto Merit() const { return std::tuple(!numeric_.empty(), has_header_, tidiness_); }

  absl::StatusOr<Layout> Result() const {
    if (numeric_.empty()) return Invalid("it has no rows of numbers");
    if (!doubt_.ok()) return doubt_;
    return layout_;
  }

 private:
  bool blanks() const { return layout_.delimiter == ' '; }

  size_t CountNumeric(const Row& row, bool (Cell::*holds)() const) const {
    return std::ranges::count_if(
        numeric_, [&](size_t k) { return k < row.cells.size() && (row.cells[k].*holds)(); });
  }

  // From the later rows that have a number, which are past any title.
  void FindColumns() {
    std::vector<const Row*> bulk;
    for (const Row& row : rows_) {
      if (std::ranges::any_of(row.cells, &Cell::is_number)) bulk.push_back(&row);
    }
    bulk.erase(bulk.begin(), bulk.begin() + std::ssize(bulk) / 3);
    std::map<size_t, size_t> widths;
    for (const Row* row : bulk) ++widths[row->fields.size()];
    size_t most = 0;
    for (const auto& [width, count] : widths) {
      const bool as_last = width == bulk.back()->fields.size();
      if (count > most || (count == most && as_last))
        std::tie(layout_.columns, most) = std::pair(width, count);
    }
    double in_numbers = 0, in_all = 0;
    for (size_t k = 0; k < layout_.columns; ++k) {
      size_t numbers = 0, texts = 0;
      for (const Row* row : bulk) {
        if (k >= row->cells.size()) continue;
        numbers += row->cells[k].is_number() ? 1 : 0;
        texts += row->cells[k].is_text() ? 1 : 0;
        // Blanks or commas inside a number are more likely to part two.
        const bool plain = row->fields[k].find(' ') == std::string::npos;
        in_numbers += row->cells[k].is_number()
                          ? (plain ? 1 : 0.5) * static_cast<double>(row->fields[k].size())
                          : 0;
        in_all += static_cast<double>(row->fields[k].size());
      }
      if (numbers > 0 && numbers >= texts) numeric_.push_back(k);
    }
    // A delimiter that leaves most rows without a number is not the file's.
    const double even =
        static_cast<double>(most) / static_cast<double>(std::max<size_t>(bulk.size(), 1));
    tidiness_ = in_numbers / std::max(in_all, 1.0) * even * static_cast<double>(bulk.size());
  }

  // It starts after the last row of words above the first complete row. With no such row, titles
  // stand at the top. Any other row is data, so that a fault in it is reported.
  void FindData() {
    const auto numbers = [&](const Row& row) { return CountNumeric(row, &Cell::is_number); };
    const auto complete = std::ranges::max_element(rows_, {}, [&](const Row& row) {
      return blanks() && row.fields.size() != layout_.columns ? 0 : numbers(row);
    });
    auto first = complete;
    while (first != rows_.begin() && !(numbers(first[-1]) == 0 && HasWord(first[-1]))) --first;
    if (first == rows_.begin() || !NamesIn(first[-1], *complete)) {
      while (first != complete && IsTitle(*first)) ++first;
      // A header may have numbers among its names, and pandas writes ",0,1".
      if (first != complete && NamesSomeColumns(*first)) ++first;
    }
    // Under the header, dashes alone say that the columns have no units.
    if (first != rows_.begin() && first != complete && IsDashes(*first)) ++first;
    first_ = first - rows_.begin();
    layout_.first_line = first->line;
  }

  static bool IsDashes(const Row& row) {
    return std::ranges::all_of(row.fields, [](const std::string& field) {
      const absl::string_view mark = absl::StripAsciiWhitespace(field);
      return mark.find_first_not_of('-') == mark.npos || mark == "\u2013" || mark == "\u2014";
    });
  }

  // Text that is no number gone wrong, as <0.5 and 1.2.3 are.
  static bool IsWord(const Row& row, size_t k) {
    if (k >= row.cells.size() || !row.cells[k].is_text()) return false;
    const std::string& field = row.fields[k];
    return field.find_first_not_of("0123456789+-.,<>~=eEdD* ") != std::string::npos ||
           absl::ascii_isalpha(field[0]);
  }
  bool HasWord(const Row& row) const {
    return std::ranges::any_of(numeric_, [&](size_t k) { return IsWord(row, k); });
  }

  bool IsTitle(const Row& row) const {
    return row.Filled() != layout_.columns && IsWord(row, 0) &&
           (numeric_[0] == 0 || CountNumeric(row, &Cell::is_number) == 0);
  }

  // What stands in a row's numeric columns, if that is rising whole numbers, written as such.
  std::vector<int> Labels(const Row& row) const {
    std::vector<int> labels;
    for (const size_t k : numeric_) {
      int label = 0;
      if (k >= row.fields.size() || !absl::SimpleAtoi(row.fields[k], &label) || label < 0 ||
          (!labels.empty() && label <= labels.back()))
        return {};
      labels.push_back(label);
    }
    return labels;
  }

  bool HasFractionBelow(size_t k) const {
    return std::ranges::any_of(std::span(rows_).subspan(first_ + 1), [k](const Row& row) {
      if (k >= row.cells.size()) return false;
      const Cell& cell = row.cells[k];
      return row.fields[k].find('.') != std::string::npos ||
             std::fmod(cell.with_point.value_or(cell.with_comma.value_or(0)), 1) != 0;
    });
  }

  // Columns may be named by years, or by their places, as pandas names them.
  void DoubtCountingRow() {
    const std::vector<int> labels = Labels(rows_[first_]);
    if (labels.size() < 2 || rows_.size() == first_ + 1) return;
    const auto are_years = [](const std::vector<int>& all) {
      return !all.empty() && all.front() > 1800 && all.back() < 2200;
    };
    const auto count = [](const std::vector<int>& all) {
      return !all.empty() && all.back() - all.front() + 1 == std::ssize(all);
    };
    const std::vector<int> next = Labels(rows_[first_ + 1]);
    const bool above_fractions =
        std::ranges::all_of(numeric_, [this](size_t k) { return HasFractionBelow(k); });
    const bool as_pandas = labels[0] == 0 && labels.size() > 2 && !count(next);
    if (are_years(labels) ? !are_years(next) : count(labels) && (above_fractions || as_pandas)) {
      doubt_ = Invalid(
          "line {} could be the header or a row; put # before it, or a line of names above it",
          rows_[first_].line);
    }
  }

  // What lies above the data is skipped, so it must not be a table with a header of its own.
  void DoubtEarlierBlock() {
    const auto holds_only = [](const Row& row, bool (Cell::*kind)() const) {
      return row.Filled() > 1 &&
             std::ranges::all_of(std::span(row.cells).first(row.Filled()), kind);
    };
    for (size_t i = 1; i < first_; ++i) {
      if (holds_only(rows_[i - 1], &Cell::is_text) && holds_only(rows_[i], &Cell::is_number))
        doubt_ = SeveralBlocks(rows_[first_ - 1].line);
    }
  }

  bool NamesSomeColumns(const Row& row) const {
    bool counts = row.fields[0].empty() && row.fields.size() > 1;
    for (size_t k = 1; k < row.fields.size(); ++k) counts &= row.fields[k] == std::to_string(k - 1);
    return counts || std::ranges::any_of(numeric_, [&](size_t k) {
             return k < row.cells.size() && row.cells[k].is_text() &&
                    absl::ascii_isalpha(row.fields[k][0]);
           });
  }

  // If it has one for each column.
  std::optional<Names> NamesIn(const Row& row, const Row& data) const {
    Names names;
    for (const std::string& field : row.fields) {
      const std::string name(absl::StripAsciiWhitespace(field));
      const bool is_unit = name.starts_with('(') || name.starts_with('[');
      if (blanks() && is_unit && !names.empty() && row.fields.size() > layout_.columns) {
        names.back() += " " + name;
      } else {
        names.push_back(name);
      }
    }
    // R writes no name for the rows' names.
    if (blanks() && !row.is_comment && names.size() + 1 == layout_.columns && names.size() > 1 &&
        (data.fields[0] == "1" || numeric_[0] > 0))
      names.insert(names.begin(), "");
    const size_t named = std::ranges::count_if(
        numeric_, [&](size_t k) { return k < names.size() && !names[k].empty(); });
    const bool fits = blanks() || row.is_comment ? names.size() == layout_.columns
                                                 : names.size() > numeric_.back();
    const bool is_data = row.is_comment && CountNumeric(row, &Cell::is_number) > 0;
    if (!fits || is_data || 2 * named < numeric_.size() + (names[0].empty() ? 0 : 1))
      return std::nullopt;
    return names;
  }

  void FindHeader() {
    std::vector<Names> found;  // Upwards.
    for (size_t i = first_; i > 0 && found.size() < 2; --i) {
      if (IsDashes(rows_[i - 1])) continue;
      std::optional<Names> names = NamesIn(rows_[i - 1], rows_[first_]);
      if (!names) break;
      found.push_back(*std::move(names));
    }
    const auto above = std::ranges::find_if(
        comments_, [&](const Row& row) { return row.line > layout_.first_line; });
    for (auto comment = above;
         found.empty() && comment != comments_.begin() && above - comment < 3;) {
      if (std::optional<Names> names = NamesIn(*--comment, rows_[first_]))
        found.push_back(*std::move(names));
    }
    if (found.size() == 2 && Identifiers(found[1]) > Identifiers(found[0]))
      std::swap(found[0], found[1]);
    if (found.empty()) DoubtCountingRow();
    if (found.empty()) return DoubtShortHeader();
    layout_.names = found[0];
    if (found.size() == 2) layout_.aliases = found[1];
    layout_.columns = std::max(layout_.columns, layout_.names.size());
    // Any title would pass for the header of one column.
    has_header_ = layout_.columns > 1 || (first_ == 1 && IsIdentifier(layout_.names[0]));
  }

  void DoubtShortHeader() {
    if (first_ == 0 || blanks()) return;
    const Row& header = rows_[first_ - 1];
    if (header.Filled() < 2 || Identifiers(header.fields) < header.Filled()) return;
    doubt_ = Invalid("line {} has {} fields, but the header has {}{}", layout_.first_line,
                     layout_.columns, header.Filled(),
                     layout_.delimiter == ',' ? "; with decimal commas, part the fields by ;" : "");
  }

  Layout layout_;
  std::vector<Row> rows_, comments_;
  std::vector<size_t> numeric_;  // Columns.
  size_t first_ = 0;             // Of the rows of data.
  bool has_header_ = false;
  double tidiness_ = 0;
  absl::Status doubt_;
};

}  // namespace

absl::StatusOr<Layout> FindLayout(std::string_view text) {
  // With no header, "1,5" is two numbers, unless a semicolon or tab stands beside it.
  Reading best(text, ',');
  for (const char delimiter : {';', '\t', '|', ' '}) {
    if (Reading other(text, delimiter); other.Merit() > best.Merit()) best = std::move(other);
  }
  return best.Result();
}

absl::Status SeveralBlocks(size_t line) {
  return Invalid(
      "it holds several blocks, or tables: line {} is the header of another. Give each its own "
      "file, or take that line out if they are one table",
      line);
}

}  // namespace foam::tables
