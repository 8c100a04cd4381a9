#include "core/formula/values/indexing.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <functional>

#include "absl/strings/match.h"
#include "core/base/status.h"
#include "core/base/text.h"
#include "core/formula/values/rows.h"

namespace foam::formula {
namespace {

using Kind = Subscript::Kind;

Result Sliced(Graph& graph, const Subscript& slice, size_t size) {
  const auto length = static_cast<double>(size);
  const double step = slice.step.value_or(1);
  if (step == 0) return Invalid("the step of a slice cannot be 0");
  const double least = step > 0 ? 0 : -1, most = least + length;
  const auto place = [&](std::optional<double> end, double otherwise) {
    return end ? std::clamp(*end < 0 ? *end + length : *end, least, most) : otherwise;
  };
  const double start = place(slice.start, step > 0 ? least : most);
  const double count = std::ceil((place(slice.stop, step > 0 ? most : least) - start) / step);
  const Term row = RowOf(graph);
  return Value::Array(start == 0 && step == 1 ? row : row * step + start,
                      static_cast<size_t>(std::max(count, 0.0)));
}

Result Masked(const Value& mask, size_t size) {
  if (mask.rank != 1 || mask.rows != size)
    return Invalid("a mask of shape {} does not fit {} elements", mask.Shape(), size);
  FOAM_ASSIGN_OR_RETURN(const std::vector<double> kept,
                        Tabulate(mask.columns[0].re, size, "a mask, unlike where(),"));
  std::vector<double> places;
  for (size_t i = 0; i < size; ++i) {
    if (kept[i] != 0) places.push_back(static_cast<double>(i));
  }
  return Value::Array(mask.graph(), std::move(places));
}

// The places that a subscript picks among `size`: one, or an array of them. NaN is none.
Result Places(Graph& graph, const Subscript& subscript, size_t size) {
  if (subscript.kind == Kind::kSlice) return Sliced(graph, subscript, size);
  if (subscript.kind != Kind::kValue) return Invalid("only the columns of a table have names");
  Value index = subscript.value;
  if (index.is_truth && index.rank > 0) return Masked(index, size);
  if (index.rank == 2 || index.is_complex())
    return Invalid("an index is a whole number, or an array of them");
  const auto length = static_cast<double>(size);
  const Term given = index.columns[0].re;
  const Term place = (given < 0).Select(given + length, given);
  const Term sound = place.IsWhole() * (place > -1) * (place < length);
  if (given.node().by_point) {
    index.columns = {{sound.Select(place, place.Constant(NAN))}};
    return index;
  }
  FOAM_ASSIGN_OR_RETURN(const std::vector<double> checks, Tabulate(sound, index.rows, ""));
  if (const auto bad = std::ranges::find(checks, 0); bad != checks.end()) {
    const auto row = static_cast<double>(bad - checks.begin());
    return Invalid("the index {}{} is not a whole number from 0 to {}",
                   At(given, given.Constant(row)).node().constant,
                   index.rank == 0 ? "" : fmt::format(" in row {}", row + 1), length - 1);
  }
  index.columns = {{place}};
  return index;
}

Number ElementAt(const Number& array, Term place) {
  const Number found = At(array, place);
  if (!place.node().by_point) return found;
  return Select(place.With(Op::kEqual, place), found, {place.Constant(NAN)});
}

Result AlongRows(const Value& value, const Subscript& subscript) {
  FOAM_ASSIGN_OR_RETURN(const Value places, Places(value.graph(), subscript, value.rows));
  Value picked = value;
  for (Number& column : picked.columns) column = ElementAt(column, places.columns[0].re);
  picked.rows = places.rows;
  if (places.rank == 1) return picked;
  return value.rank == 1 ? Value::Of(picked.columns[0])
                         : Value::Array(value.graph(), picked.columns);
}

absl::Status ProblemOf(const Tables::value_type& table, const Column& column) {
  const std::string place = fmt::format("c{}", &column - table.second.columns.data());
  return Invalid("table {}, column {}: {}", table.first,
                 column.name.empty() ? place : "'" + column.name + "'", column.problem);
}

Result ColumnAt(const Value& value, size_t place, bool may_be_text = false) {
  const Column& column = value.table->second.columns[place];
  const bool is_text = may_be_text && !column.words.empty();
  if (!column.problem.empty() && !is_text) return ProblemOf(*value.table, column);
  Value array = Value::Array(Listed(value.graph(), column.values), column.values->size());
  if (is_text) std::tie(array.table, array.text) = std::pair(value.table, &column);
  return array;
}

// Of a matrix or a table. The places must be known now, so that other columns may be text.
Result AlongColumns(const Value& value, const Value& places) {
  FOAM_ASSIGN_OR_RETURN(const std::vector<double> known,
                        Tabulate(places.columns[0].re, places.rows, "the number of a column"));
  FOAM_RETURN_IF_ERROR(CheckColumns(known.size()));
  Value picked{.rank = places.rank + 1, .rows = value.rows};
  for (const double place : known) {
    const auto k = static_cast<size_t>(place);
    FOAM_ASSIGN_OR_RETURN(const Value column, value.table != nullptr ? ColumnAt(value, k)
                                                                     : Value::Of(value.columns[k]));
    picked.columns.push_back(column.columns[0]);
  }
  return picked;
}

Result IndexBothAxes(const Value& value, const Subscript& down, const Subscript& across) {
  const size_t width =
      value.table != nullptr ? value.table->second.columns.size() : value.columns.size();
  const bool paired = down.kind == Kind::kValue && across.kind == Kind::kValue;
  FOAM_ASSIGN_OR_RETURN(const Value places, Places(value.graph(), across, width));
  if (paired && down.value.rank > 0 && places.rank > 0)
    return Invalid("only one of two indices may be an array");
  if (paired && down.value.rank == 0 && places.columns[0].re.node().by_point) {
    FOAM_ASSIGN_OR_RETURN(const Value matrix, AsNumbers(value));
    FOAM_ASSIGN_OR_RETURN(const Value row, AlongRows(matrix, down));
    return AlongRows(row, across);
  }
  FOAM_ASSIGN_OR_RETURN(const Value columns, AlongColumns(value, places));
  return AlongRows(columns, down);
}

// a[:, None] is a column, and a[None, :] a row.
Result WithNewAxis(const Value& array, const Subscript& first, const Subscript& second) {
  FOAM_ASSIGN_OR_RETURN(Value column,
                        AlongRows(array, first.kind == Kind::kNewAxis ? second : first));
  column.rank += 1;
  return first.kind == Kind::kNewAxis ? Transposed(column) : column;
}

}  // namespace

Result Index(const Value& value, std::span<const Subscript> subscripts) {
  if (value.table != nullptr && subscripts.size() == 1 && subscripts[0].kind == Kind::kName)
    return ColumnOf(value, subscripts[0].name);
  const auto added = std::ranges::count(subscripts, Kind::kNewAxis, &Subscript::kind);
  if (value.rank == 2 && subscripts.size() == 2 && added == 0)
    return IndexBothAxes(value, subscripts[0], subscripts[1]);
  FOAM_ASSIGN_OR_RETURN(const Value numbers, AsNumbers(value));
  if (numbers.rank == 1 && subscripts.size() == 2 && added == 1)
    return WithNewAxis(numbers, subscripts[0], subscripts[1]);
  if (numbers.rank == 0) return Invalid("this is one number, so it takes no index");
  if (subscripts.size() != 1 || added > 0)
    return Invalid("these indices do not fit the shape {}", numbers.Shape());
  FOAM_ASSIGN_OR_RETURN(Value picked, AlongRows(numbers, subscripts[0]));
  picked.is_truth = numbers.is_truth;
  return picked;
}

Result ColumnOf(const Value& table, const std::string& name) {
  if (table.text != nullptr) return AsNumbers(table);
  const auto& [title, content] = *table.table;
  const std::vector<Column>& columns = content.columns;
  const std::function<bool(const Column&)> matches[] = {
      [&](const Column& column) { return column.name == name; },
      [&](const Column& column) { return column.alias == name; },
      [&](const Column& column) { return absl::EqualsIgnoreCase(column.name, name); }};
  for (const auto& match : matches) {
    const auto count = std::ranges::count_if(columns, match);
    if (count > 1) {
      return Invalid("table {0} has {1} columns called '{2}'; choose by place, as in {0}[:, 0]",
                     title, count, name);
    }
    if (count == 1)
      return ColumnAt(table, std::ranges::find_if(columns, match) - columns.begin(), true);
  }
  constexpr size_t kMostListed = 20;
  std::vector<std::string> names, listed;
  for (size_t k = 0; k < columns.size(); ++k) {
    const std::string by_place = fmt::format("c{}", k);
    if (name == by_place) return ColumnAt(table, k, true);
    names.push_back(columns[k].name.empty() ? by_place : columns[k].name);
    if (k == kMostListed) listed.emplace_back("...");
    if (k >= kMostListed) continue;
    listed.push_back(IsIdentifier(names[k]) ? fmt::format("{}.{}", title, names[k])
                                            : fmt::format("{}[\"{}\"]", title, names[k]));
  }
  return Invalid("table {} has no column '{}' (it has {}){}", title, name, List(listed),
                 Suggestion(name, names));
}

Result HasWord(const Value& column, const std::string& word) {
  if (column.text == nullptr) return Invalid("only a column of text can be compared with a word");
  const std::vector<std::string>& words = column.text->words;
  const auto found = std::ranges::find(words, word);
  if (found == words.end()) {
    constexpr size_t kMostListed = 8;
    return Invalid("no row of that column is '{}' (it has '{}'{}){}", word,
                   fmt::join(std::span(words).first(std::min(words.size(), kMostListed)), "', '"),
                   words.size() > kMostListed ? ", ..." : "", Suggestion(word, words));
  }
  const Term places = column.columns[0].re;
  Value mask = Value::Array(
      places.With(Op::kEqual, places.Constant(static_cast<double>(found - words.begin()))),
      column.rows);
  mask.is_truth = true;
  return mask;
}

Result AsNumbers(Value value) {
  if (value.text != nullptr) return ProblemOf(*value.table, *value.text);
  if (value.table == nullptr) return value;
  const size_t width = value.table->second.columns.size();
  const Term row = RowOf(value.graph());
  return AlongColumns(value, width == 1 ? Value::Of(row.Constant(0)) : Value::Array(row, width));
}

}  // namespace foam::formula
