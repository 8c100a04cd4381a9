// An array is a term that depends on the row. These read it, and join its elements.
#pragma once

#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "core/base/table.h"
#include "core/formula/graph.h"

namespace foam::formula {

inline Term RowOf(Graph& graph) { return {&graph, graph.Variable(kRowAxis)}; }

// Arrays with these elements.
Term Listed(Graph& graph, Numbers elements);
Term Listed(Graph& graph, std::span<const Term> elements, bool are_states = false);

// The element at `row`, which may itself be an array.
Term At(Term array, Term row);
std::vector<Term> ElementsOf(Term array, size_t rows);

// The elements of an array that must not depend on the variables. `what` names it in the error.
absl::StatusOr<std::vector<double>> Tabulate(Term array, size_t rows, std::string_view what);

// Joins the elements by kAdd, kMultiply, kMin or kMax.
Term Reduce(Op combine, Term array, size_t rows);

absl::Status TooMuchWork();

}  // namespace foam::formula
