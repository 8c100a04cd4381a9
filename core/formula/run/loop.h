#pragma once

#include <vector>

#include "core/formula/run/expression.h"
#include "core/formula/run/program.h"

namespace foam::formula {

// What `combine` gives for no rows. It is kAdd, kMultiply, kMin or kMax.
double IdentityOf(Op combine);

// A sum, product, minimum or maximum over rows. It takes one point at a time, and runs its body on
// a tile of rows at once.
class Loop final : public Routine {
 public:
  // The body's first variables are the columns of `rows`, and the others are the inputs.
  Loop(const Graph& body, NodeId value, Points rows, Op combine);

  void Run(std::span<const Strip> inputs, size_t n, double* to) const override;
  void Backward(std::span<const Strip> inputs, size_t n, Strip values, const double* weights,
                std::span<const Sink> sinks) const override;
  Interval Bounds(std::span<const Interval> inputs) const override;
  double cost() const override;
  bool Overflows(std::span<const double> inputs) const override;

 private:
  // Rows that are bounded together, since a long table would take too long one by one.
  struct Block {
    double rows;
    std::vector<Interval> columns;
  };

  Program program_;
  Expression expression_;
  Points rows_;
  Op combine_;
  std::vector<Block> blocks_;
};

}  // namespace foam::formula
