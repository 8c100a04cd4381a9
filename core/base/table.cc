#include "core/base/table.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace foam {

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
