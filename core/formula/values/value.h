// What a part of a formula stands for: a number, an array, a matrix or a table.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "core/base/table.h"
#include "core/formula/values/number.h"

namespace foam::formula {

struct Value {
  // One, unless it is a matrix. In an array or a matrix they depend on the row.
  std::vector<Number> columns;
  int rank = 0;
  size_t rows = 1;
  bool is_truth = false;  // As an index it is a mask.
  // A table's one column is a stand-in until it is used as numbers, since some may be text.
  const Tables::value_type* table = nullptr;
  // With `table`: this column of it, which is text, and can only be compared with a word.
  const Column* text = nullptr;

  static Value Of(const Number& number) { return {{number}}; }
  static Value Of(Term term) { return Of(Number{term}); }
  static Value Array(const Number& elements, size_t rows) { return {{elements}, 1, rows}; }
  static Value Array(Term elements, size_t rows) { return Array(Number{elements}, rows); }
  static Value Array(Graph& graph, std::vector<double> elements);
  static Value Array(Graph& graph, std::span<const Number> elements);

  Graph& graph() const { return *columns[0].re.graph; }
  bool is_complex() const;
  size_t size() const { return rows * columns.size(); }
  // As NumPy writes it: (), (3,) or (3, 2).
  std::string Shape() const;
  // Its value, if it is one real number that does not depend on the variables.
  std::optional<double> constant() const;
};

using Result = absl::StatusOr<Value>;

// A matrix is held column by column, and so may have only so many.
inline constexpr size_t kMostColumns = 4096;
absl::Status CheckColumns(size_t count);

Number At(const Number& array, Term row);
// Of an array. Fails if that is too much work.
absl::StatusOr<std::vector<Number>> ElementsOf(const Value& array);
// [a, b, ...], of numbers or of arrays.
Result Stack(Graph& graph, std::span<const Value> items);
Result Transposed(const Value& value);

// Applies a function to each element, with NumPy's broadcasting.
Result Broadcast(std::span<const Value> values,
                 absl::FunctionRef<Number(std::span<const Number>)> function);
// The same for a function that takes no complex numbers.
Result BroadcastReal(std::span<const Value> values,
                     absl::FunctionRef<Term(std::span<const Term>)> function);
absl::Status CheckReal(std::span<const Value> values);

}  // namespace foam::formula
