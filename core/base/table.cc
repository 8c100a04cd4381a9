#include "core/base/table.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "core/base/status.h"
#include "core/base/text.h"

namespace foam {
namespace {

const Column* Named(const Table& table, const std::string& name) {
  const auto found = std::ranges::find(table.columns, name, &Column::name);
  return found == table.columns.end() ? nullptr : &*found;
}

// Case matters only between names that are otherwise alike.
const Column* InAnyCase(const Table& table, const std::string& name,
                        const std::vector<std::string>& names) {
  const auto is_alike = [&](const std::string& other) {
    return absl::EqualsIgnoreCase(name, other);
  };
  if (std::ranges::count_if(names, is_alike) != 1 ||
      std::ranges::count_if(table.columns, is_alike, &Column::name) != 1)
    return nullptr;
  return &*std::ranges::find_if(table.columns, is_alike, &Column::name);
}

// Stan writes theta.1 for theta[0].
const Column* ColumnFor(const Table& table, const std::string& name) {
  const size_t open = name.find('[');
  int index = 0;
  if (Named(table, name) != nullptr || open == std::string::npos ||
      !absl::SimpleAtoi(name.substr(open + 1, name.size() - open - 2), &index))
    return Named(table, name);
  return Named(table, fmt::format("{}.{}", name.substr(0, open), index + 1));
}

}  // namespace

absl::StatusOr<std::vector<const Column*>> ColumnsNamed(const Table& table,
                                                        const std::vector<std::string>& names) {
  const bool by_place = std::ranges::all_of(table.columns, &std::string::empty, &Column::name);
  if (by_place && table.columns.size() != names.size()) {
    return Invalid("it has {} columns with no names, but there are {} variables ({})",
                   table.columns.size(), names.size(),
                   List(std::vector(names.begin(),
                                    names.begin() + std::min<ptrdiff_t>(std::ssize(names), 12))));
  }
  std::vector<const Column*> columns;
  for (size_t k = 0; k < names.size(); ++k) {
    columns.push_back(by_place ? &table.columns[k] : ColumnFor(table, names[k]));
    if (columns[k] == nullptr) columns[k] = InAnyCase(table, names[k], names);
    if (columns[k] == nullptr) return Invalid("it has no column '{}'", names[k]);
    if (!by_place && std::ranges::count(table.columns, columns[k]->name, &Column::name) > 1)
      return Invalid("it has several columns '{}'", columns[k]->name);
    if (!columns[k]->problem.empty())
      return Invalid("column '{}': {}", names[k], columns[k]->problem);
  }
  return columns;
}

size_t Table::rows() const {
  size_t rows = 0;
  for (const Column& column : columns) rows = std::max(rows, column.values->size());
  return rows;
}

size_t Table::size() const {
  size_t size = 0;
  for (const Column& column : columns) size += column.values->size();
  return size;
}

Column MakeColumn(std::string name, std::vector<double> values) {
  const auto missing = std::ranges::find_if(values, [](double x) { return std::isnan(x); });
  if (missing == values.end())
    return {std::move(name), std::make_shared<std::vector<double>>(std::move(values))};
  return {.name = std::move(name),
          .problem = fmt::format("row {} is NaN", missing - values.begin() + 1)};
}

}  // namespace foam
