#include "core/formula/values/recurrence.h"

#include "core/base/status.h"
#include "core/formula/values/rows.h"

namespace foam::formula {
namespace {

using Columns = std::vector<std::vector<Term>>;

// A number, or an array.
Value RowAt(const Columns& columns, size_t row, int rank) {
  std::vector<Number> numbers;
  for (const std::vector<Term>& column : columns) numbers.push_back({column[row]});
  return rank == 0 ? Value::Of(numbers[0]) : Value::Array(*numbers[0].re.graph, numbers);
}

}  // namespace

Result Recur(const Value& first, std::span<const Value> arrays,
             absl::FunctionRef<Result(std::vector<Value>)> step) {
  FOAM_RETURN_IF_ERROR(CheckReal(arrays));
  if (first.rank == 2) return Invalid("a state is a number, or an array with one axis");
  FOAM_RETURN_IF_ERROR(CheckColumns(first.rows));
  Graph& graph = first.graph();
  std::vector<Columns> inputs;
  for (const Value& array : arrays) {
    if (array.rank == 0 || array.rows != arrays[0].rows)
      return Invalid("this takes arrays of one length, not the shapes {} and {}", arrays[0].Shape(),
                     array.Shape());
    if (!graph.Spend(Graph::kSecondsPerValue * static_cast<double>(array.size())))
      return TooMuchWork();
    Columns& columns = inputs.emplace_back();
    for (const Number& column : array.columns) columns.push_back(ElementsOf(column.re, array.rows));
  }
  Columns states(first.rows);
  Value state = first;
  for (size_t row = 0; !graph.exhausted(); ++row) {
    FOAM_RETURN_IF_ERROR(CheckReal({&state, 1}));
    if (state.Shape() != first.Shape())
      return Invalid("the step gives the shape {}, but the first state has {}", state.Shape(),
                     first.Shape());
    const std::vector<Term> elements = ElementsOf(state.columns[0].re, state.rows);
    for (size_t k = 0; k < states.size(); ++k) states[k].push_back(elements[k]);
    if (row == arrays[0].rows) {
      Value all{.rank = first.rank + 1, .rows = row + 1};
      for (const std::vector<Term>& column : states)
        all.columns.push_back({Listed(graph, column, true)});
      return all;
    }
    std::vector<Value> arguments = {RowAt(states, row, first.rank)};
    for (size_t j = 0; j < arrays.size(); ++j)
      arguments.push_back(RowAt(inputs[j], row, arrays[j].rank - 1));
    FOAM_ASSIGN_OR_RETURN(state, step(std::move(arguments)));
  }
  return TooMuchWork();
}

}  // namespace foam::formula
