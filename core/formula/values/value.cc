#include "core/formula/values/value.h"

#include <algorithm>

#include "core/base/status.h"
#include "core/formula/values/rows.h"

namespace foam::formula {
namespace {

// Where one is 1, the other.
std::optional<size_t> Common(size_t a, size_t b) {
  if (a == b || b == 1) return a;
  return a == 1 ? std::optional(b) : std::nullopt;
}

// Beside a matrix, an array runs along the rows.
std::pair<size_t, size_t> ShapeIn(int rank, const Value& value) {
  if (rank == 2 && value.rank == 1) return {1, value.rows};
  return {value.rows, value.columns.size()};
}

Number Spread(const Value& value, const Value& whole, size_t column) {
  const Number& own = value.columns[value.columns.size() == 1 ? 0 : column];
  if (value.rank == 0) return own;
  if (value.rank < whole.rank)
    return At(own, own.re.Constant(value.rows == 1 ? 0 : static_cast<double>(column)));
  return value.rows == whole.rows ? own : At(own, own.re.Constant(0));
}

}  // namespace

Value Value::Array(Graph& graph, std::vector<double> elements) {
  const size_t rows = elements.size();
  return Array(Listed(graph, std::make_shared<std::vector<double>>(std::move(elements))), rows);
}

Value Value::Array(Graph& graph, std::span<const Number> elements) {
  std::vector<Term> re, im;
  for (const Number& element : elements) re.push_back(element.re);
  if (std::ranges::none_of(elements, [](const Number& each) { return each.im.has_value(); }))
    return Array(Listed(graph, re), elements.size());
  for (const Number& element : elements) im.push_back(element.Imaginary());
  return Array(Number{Listed(graph, re), Listed(graph, im)}, elements.size());
}

bool Value::is_complex() const {
  return std::ranges::any_of(columns, [](const Number& column) { return column.im.has_value(); });
}

std::string Value::Shape() const {
  if (rank == 2) return fmt::format("({}, {})", rows, columns.size());
  return rank == 1 ? fmt::format("({},)", rows) : "()";
}

std::optional<double> Value::constant() const {
  return rank == 0 && !is_complex() ? columns[0].re.constant() : std::nullopt;
}

absl::Status CheckColumns(size_t count) {
  if (count >= 1 && count <= kMostColumns) return absl::OkStatus();
  return Invalid("a matrix has 1 to {} columns, not {}; let the long axis be the first",
                 kMostColumns, count);
}

Number At(const Number& array, Term row) {
  return array.Each([=](Term part) { return At(part, row); });
}

absl::StatusOr<std::vector<Number>> ElementsOf(const Value& array) {
  std::vector<Number> elements;
  const Number& column = array.columns[0];
  for (size_t row = 0; row < array.rows; ++row) {
    elements.push_back(At(column, column.re.Constant(static_cast<double>(row))));
    if (array.graph().exhausted()) return TooMuchWork();
  }
  return elements;
}

Result Stack(Graph& graph, std::span<const Value> items) {
  Value columns{.rank = 2, .rows = items.empty() ? 1 : items[0].rows};
  for (const Value& item : items) {
    if (item.rank == 2) return Invalid("an array has at most two axes");
    if (item.rank != items[0].rank || item.rows != columns.rows) {
      return Invalid("the items of this list have the shapes {} and {}", items[0].Shape(),
                     item.Shape());
    }
    columns.columns.push_back(item.columns[0]);
  }
  FOAM_ASSIGN_OR_RETURN(Value stack, items.empty() || items[0].rank == 0
                                         ? Value::Array(graph, columns.columns)
                                         : Transposed(columns));
  stack.is_truth = !items.empty() && std::ranges::all_of(items, &Value::is_truth);
  return stack;
}

Result Transposed(const Value& value) {
  if (value.rank < 2) return value;
  FOAM_RETURN_IF_ERROR(CheckColumns(value.rows));
  Value turned{.rank = 2, .rows = value.columns.size(), .is_truth = value.is_truth};
  for (size_t row = 0; row < value.rows; ++row) {
    const Term place = value.columns[0].re.Constant(static_cast<double>(row));
    std::vector<Number> elements;
    elements.reserve(value.columns.size());
    for (const Number& column : value.columns) elements.push_back(At(column, place));
    turned.columns.push_back(Value::Array(value.graph(), elements).columns[0]);
    if (value.graph().exhausted()) return TooMuchWork();
  }
  return turned;
}

Result Broadcast(std::span<const Value> values,
                 absl::FunctionRef<Number(std::span<const Number>)> function) {
  const Value* widest = &*std::ranges::max_element(values, {}, &Value::rank);
  Value whole{.rank = widest->rank};
  size_t width = 1;
  for (const Value& value : values) {
    const auto [own_rows, own_width] = ShapeIn(whole.rank, value);
    const auto rows = Common(whole.rows, own_rows), columns = Common(width, own_width);
    if (!rows || !columns)
      return Invalid("the shapes {} and {} do not fit together", widest->Shape(), value.Shape());
    if (*rows != whole.rows || *columns != width) widest = &value;
    whole.rows = *rows;
    width = *columns;
  }
  FOAM_RETURN_IF_ERROR(CheckColumns(width));
  std::vector<Number> arguments(values.size());
  for (size_t column = 0; column < width; ++column) {
    for (size_t j = 0; j < values.size(); ++j) arguments[j] = Spread(values[j], whole, column);
    whole.columns.push_back(function(arguments));
    if (whole.graph().exhausted()) return TooMuchWork();
  }
  return whole;
}

Result BroadcastReal(std::span<const Value> values,
                     absl::FunctionRef<Term(std::span<const Term>)> function) {
  FOAM_RETURN_IF_ERROR(CheckReal(values));
  return Broadcast(values, [&](std::span<const Number> numbers) {
    std::vector<Term> terms;
    for (const Number& number : numbers) terms.push_back(number.re);
    return Number{function(terms)};
  });
}

absl::Status CheckReal(std::span<const Value> values) {
  if (std::ranges::none_of(values, &Value::is_complex)) return absl::OkStatus();
  return Invalid("this takes real numbers, not complex ones; use abs(), real() or imag()");
}

}  // namespace foam::formula
