#include "core/formula/values/rows.h"

#include <algorithm>
#include <numeric>
#include <unordered_map>
#include <unordered_set>

#include "core/base/status.h"
#include "core/formula/run/lookups.h"
#include "core/formula/run/loop.h"

namespace foam::formula {
namespace {

using Places = std::unordered_map<NodeId, NodeId>;

// The nodes that a term is made of, down to those that are not `inner`. Both lists are in order.
struct Part {
  Part(Term top, bool (*is_inner)(const Node&)) : top(top) {
    std::unordered_set<NodeId> seen = {top.id};
    for (std::vector<NodeId> open = {top.id}; !open.empty();) {
      const NodeId id = open.back();
      open.pop_back();
      const Node& node = top.graph->nodes()[id];
      (is_inner(node) ? inner : edge).push_back(id);
      if (!is_inner(node)) continue;
      for (const NodeId used : node.uses()) {
        if (seen.insert(used).second) open.push_back(used);
      }
    }
    for (const NodeId id : edge) {
      if (top.graph->nodes()[id].by_row) row = id;
    }
    std::ranges::sort(inner);
    std::ranges::sort(edge);
    top.graph->Spend(Graph::kSecondsPerValue * static_cast<double>(4 * seen.size()));
  }

  // Makes it again in `graph`, where `places` has a node for each of the edge that is another
  // there.
  NodeId Rebuild(Graph& graph, Places places) const {
    const auto place = [&](NodeId id) {
      const auto found = places.find(id);
      return found == places.end() ? id : found->second;
    };
    for (const NodeId id : inner) {
      // A choice that is known spares the copy of a long list.
      const Node& old = top.graph->nodes()[id];
      const auto first = old.routine ? Term{&graph, place(old.inputs[0])}.constant() : std::nullopt;
      if (const auto passed = first ? old.routine->Passes(*first) : std::nullopt) {
        places[id] = place(old.inputs[*passed]);
        continue;
      }
      Node node = old;
      for (NodeId& used : node.uses()) used = place(used);
      places[id] = graph.Add(std::move(node));
    }
    return place(top.id);
  }

  Term top;
  std::vector<NodeId> inner, edge;
  std::optional<NodeId> row;  // One of the edge that depends on the row.
};

bool ComputesFromRow(const Node& node) { return node.by_row && node.has_operands(); }

Term ElementOf(const Part& array, Term row) {
  Graph& graph = *row.graph;
  if (graph.exhausted()) return row;
  return array.row ? Term{&graph, array.Rebuild(graph, {{*array.row, row.id}})} : array.top;
}

// False if that is too much work.
bool Fill(Term array, size_t rows, double* values) {
  const Part part(array, ComputesFromRow);
  Graph own;
  Places places;
  for (const NodeId id : part.edge) {
    const Node& node = array.graph->nodes()[id];
    places[id] = node.by_row ? own.Variable(0) : own.Constant(node.constant);
  }
  const Program program(own, part.Rebuild(own, std::move(places)));
  if (!array.graph->Spend(static_cast<double>(rows) * program.cost() +
                          static_cast<double>(own.nodes().size()) * Graph::kSecondsPerNode))
    return false;
  Points tile(1, kTile);
  for (size_t first = 0; first < rows; first += kTile) {
    tile.Resize(std::min(kTile, rows - first));
    std::iota(tile[0], tile[0] + tile.size(), static_cast<double>(first));
    program.Run(tile, values + first);
  }
  return true;
}

// What depends on the row alone is computed now, as the loop's columns. What depends on the point
// alone is computed outside the loop, as its inputs.
Term Looped(Op combine, Term array, size_t rows) {
  Graph& graph = *array.graph;
  const Part part(array, [](const Node& node) { return node.by_row && node.by_point; });
  Graph body;
  Places places;
  std::vector<NodeId> columns, inputs;
  for (const NodeId id : part.edge) {
    const Node& node = graph.nodes()[id];
    if (node.op == Op::kConstant) {
      places[id] = body.Constant(node.constant);
    } else {
      (node.by_row ? columns : inputs).push_back(id);
    }
  }
  if (!graph.Spend(static_cast<double>(rows * columns.size()) * Graph::kSecondsPerValue +
                   static_cast<double>(part.inner.size()) * Graph::kSecondsPerNode))
    return array.Constant(0);
  Points table(columns.size(), rows);
  for (uint32_t k = 0; k < columns.size(); ++k) {
    if (!Fill({&graph, columns[k]}, rows, table[k])) return array.Constant(0);
    places[columns[k]] = body.Variable(k);
  }
  for (size_t j = 0; j < inputs.size(); ++j) places[inputs[j]] = body.Variable(columns.size() + j);
  const NodeId value = part.Rebuild(body, std::move(places));
  return {&graph, graph.Call(std::make_shared<Loop>(body, value, std::move(table), combine),
                             std::move(inputs))};
}

}  // namespace

Term Listed(Graph& graph, Numbers elements) {
  if (!graph.Spend(Graph::kSecondsPerValue / 16 * static_cast<double>(elements->size())))
    return RowOf(graph);
  return RowOf(graph).Call(Load(std::move(elements)));
}

Term Listed(Graph& graph, std::span<const Term> elements, bool are_states) {
  std::vector<double> constants;
  for (const Term element : elements) {
    const std::optional<double> constant = element.constant();
    if (!constant) return RowOf(graph).Call(Pick(elements.size(), are_states), elements);
    constants.push_back(*constant);
  }
  return Listed(graph, std::make_shared<std::vector<double>>(std::move(constants)));
}

Term At(Term array, Term row) {
  return row.graph->exhausted() ? row : ElementOf(Part(array, ComputesFromRow), row);
}

std::vector<Term> ElementsOf(Term array, size_t rows) {
  const Part part(array, ComputesFromRow);
  std::vector<Term> elements(rows, array);
  for (size_t row = 0; row < rows && !array.graph->exhausted(); ++row)
    elements[row] = ElementOf(part, array.Constant(static_cast<double>(row)));
  return elements;
}

absl::StatusOr<std::vector<double>> Tabulate(Term array, size_t rows, std::string_view what) {
  if (array.node().by_point) return Invalid("{} must not depend on the variables", what);
  if (!array.graph->Spend(static_cast<double>(rows) * Graph::kSecondsPerValue))
    return TooMuchWork();
  std::vector<double> values(rows);
  if (!Fill(array, rows, values.data())) return TooMuchWork();
  return values;
}

// A few rows cannot fill a vector, so they are written out and run on many points at once.
Term Reduce(Op combine, Term array, size_t rows) {
  constexpr size_t kFewRows = 64;
  constexpr size_t kFewNodes = 1 << 14;
  if (rows == 0 || array.graph->exhausted()) return array.Constant(IdentityOf(combine));
  const Part part(array, ComputesFromRow);
  const bool has_states = std::ranges::any_of(part.inner, [&](NodeId id) {
    const Node& node = array.graph->nodes()[id];
    return node.routine && node.routine->picks_states() && node.inputs.size() > rows;
  });
  if (!has_states && (rows > kFewRows || rows * part.inner.size() > kFewNodes))
    return Looped(combine, array, rows);
  Term total = ElementOf(part, array.Constant(0));
  for (size_t row = 1; row < rows; ++row)
    total = total.With(combine, ElementOf(part, array.Constant(static_cast<double>(row))));
  return total;
}

absl::Status TooMuchWork() {
  return Invalid(
      "this is too much work to prepare (the limit is about 500000 steps, or 30 million computed "
      "values beyond the tables)");
}

}  // namespace foam::formula
