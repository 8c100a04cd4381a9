#pragma once

#include <span>
#include <vector>

#include "core/formula/graph.h"
#include "core/integrand/integrand.h"

namespace foam::formula {

// A formula taken one node at a time, for the questions that a Program's vector code cannot answer.
// Immutable and thread-safe.
class Expression {
 public:
  // Keeps only what `value` depends on.
  Expression(const Graph& graph, NodeId value) : Expression(graph.nodes(), value) {}

  // What the formula can give on a box, which has a range for each variable.
  Interval Bounds(std::span<const Interval> box) const;
  // As Integrand::terms.
  std::vector<LogBounder> Terms(bool is_log) const;

  // Whether, at this point, some step turns finite numbers into an infinity by their size alone.
  bool Overflows(std::span<const double> point) const;

  std::span<const Node> nodes() const { return nodes_; }
  size_t size() const { return nodes_.size(); }
  std::vector<uint32_t> axes() const;  // The variables that it depends on, in order.

 private:
  Expression(std::span<const Node> all, NodeId value);

  std::vector<Node> nodes_;  // The last is the value.
};

}  // namespace foam::formula
