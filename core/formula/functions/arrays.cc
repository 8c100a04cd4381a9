// Functions that make and rearrange arrays.
#include <cmath>

#include "core/base/status.h"
#include "core/formula/functions/functions.h"
#include "core/formula/values/rows.h"

namespace foam::formula {
namespace {

using Arguments = std::span<const Number>;

absl::StatusOr<size_t> Length(double count) {
  constexpr double kLongest = 1e9;
  if (count >= 0 && count <= kLongest && count == std::floor(count))
    return static_cast<size_t>(count);
  return Invalid(
      "the length of an array is a whole number up to 1e9 that does not depend on the "
      "variables");
}

absl::Status CheckLine(const Value& value) {
  if (value.rank == 1) return absl::OkStatus();
  return Invalid("this takes an array with one axis, not the shape {}", value.Shape());
}

Result Arange(Values a) {
  const bool from_zero = IsNone(a[1]);
  const double start = from_zero ? 0 : a[0].constant().value_or(NAN);
  const double stop = a[from_zero ? 0 : 1].constant().value_or(NAN);
  const double step = a[2].constant().value_or(NAN);
  FOAM_ASSIGN_OR_RETURN(const size_t rows, Length(std::max(std::ceil((stop - start) / step), 0.0)));
  return Value::Array(RowOf(a[0].graph()) * step + start, rows);
}

Result Linspace(Values a) {
  FOAM_RETURN_IF_ERROR(CheckReal(a));
  if (a[0].rank + a[1].rank > 0) return Invalid("start and stop are numbers");
  FOAM_ASSIGN_OR_RETURN(const size_t rows, Length(a[2].constant().value_or(NAN)));
  const Term start = a[0].columns[0].re, stop = a[1].columns[0].re, row = RowOf(a[0].graph());
  const double steps = std::max(static_cast<double>(rows) - 1, 1.0);
  return Value::Array((row < steps).Select(row * ((stop - start) / steps) + start, stop), rows);
}

Function Filled(double value) {
  return {"shape", [=](Values a) -> Result {
            FOAM_ASSIGN_OR_RETURN(const size_t rows, Length(a[0].constant().value_or(NAN)));
            return Value::Array(a[0].columns[0].re.Constant(value), rows);
          }};
}

Value Count(const Value& array, size_t count) {
  return Value::Of(array.columns[0].re.Constant(static_cast<double>(count)));
}

Result Len(Values a) {
  if (a[0].rank == 0) return Invalid("one number has no length");
  return Count(a[0], a[0].rows);
}

Result Diff(Values a) {
  FOAM_RETURN_IF_ERROR(CheckLine(a[0]));
  const Number& array = a[0].columns[0];
  return Value::Array(At(array, RowOf(a[0].graph()) + 1) - array,
                      std::max<size_t>(a[0].rows, 1) - 1);
}

Result Cumsum(Values a) {
  FOAM_RETURN_IF_ERROR(CheckLine(a[0]));
  if (const Term array = a[0].columns[0].re; !array.node().by_point && !a[0].is_complex()) {
    FOAM_ASSIGN_OR_RETURN(std::vector<double> sums, Tabulate(array, a[0].rows, ""));
    for (size_t i = 1; i < sums.size(); ++i) sums[i] += sums[i - 1];
    return Value::Array(a[0].graph(), std::move(sums));
  }
  FOAM_ASSIGN_OR_RETURN(std::vector<Number> sums, ElementsOf(a[0]));
  for (size_t i = 1; i < sums.size(); ++i) sums[i] = sums[i - 1] + sums[i];
  return Value::Array(a[0].graph(), sums);
}

// The highest power comes first.
Result Polyval(Values a) {
  FOAM_RETURN_IF_ERROR(CheckLine(a[0]));
  FOAM_ASSIGN_OR_RETURN(const std::vector<Number> factors, ElementsOf(a[0]));
  if (factors.empty()) return Invalid("a polynomial needs a coefficient");
  return Broadcast(a.subspan(1), [&](Arguments x) {
    Number value = factors[0];
    for (const Number& factor : std::span(factors).subspan(1)) value = value * x[0] + factor;
    return value;
  });
}

// The sum of a * b along the last axis of a, for a b with one axis.
Result TimesArray(const Value& a, const Value& b) {
  const Value both[] = {a, b};
  FOAM_ASSIGN_OR_RETURN(const Value products,
                        Broadcast(both, [](Arguments n) { return n[0] * n[1]; }));
  const Value arguments[] = {products, Value::Of(b.columns[0].re.Constant(-1))};
  return FindFunction("sum")->build(arguments);
}

Result Matmul(Values a) {
  const Value &left = a[0], &right = a[1];
  if (left.rank == 0 || right.rank == 0 ||
      (left.rank == 1 ? left.rows : left.columns.size()) != right.rows) {
    return Invalid("the shapes {} and {} do not fit a matrix product", left.Shape(), right.Shape());
  }
  if (right.rank == 1) return TimesArray(left, right);
  Value product{.rank = 2, .rows = left.rows};
  for (const Number& column : right.columns) {
    FOAM_ASSIGN_OR_RETURN(const Value part, TimesArray(left, Value::Array(column, right.rows)));
    product.columns.push_back(part.columns[0]);
  }
  return left.rank == 2 ? product : Value::Array(left.graph(), product.columns);
}

}  // namespace

Library ArrayFunctions() {
  Function len("a", Len);
  len.signature.takes_tables = true;
  return {{"array asarray", {"object", [](Values a) { return a[0]; }}},
          {"arange", {"start, stop=None, step=1", Arange}},
          {"linspace", {"start, stop, num=50", Linspace}},
          {"zeros", Filled(0)},
          {"ones", Filled(1)},
          {"len", len},
          {"size", {"a", [](Values a) { return Count(a[0], a[0].size()); }}},
          {"transpose", {"a", [](Values a) { return Transposed(a[0]); }}},
          {"diff", {"a", Diff}},
          {"cumsum", {"a", Cumsum}},
          {"polyval", {"p, x", Polyval}},
          {"matmul dot", {"a, b", Matmul}}};
}

}  // namespace foam::formula
