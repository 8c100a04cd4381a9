// The usual unconstraining transform: a logarithm for a range with one bound, and a probit for one
// with two. It needs no knowledge of where the mass is.
#pragma once

#include <span>
#include <vector>

#include "core/adapt/budget.h"
#include "core/base/interval.h"

namespace foam {

// Between all the reals, y, and the coordinates of summits, t, which are x or log x.
class Unconstrained {
 public:
  // The variables must outlive it.
  explicit Unconstrained(std::span<const Variable> variables) : variables_(variables) {}

  size_t dim() const { return variables_.size(); }
  // t and dt/dy.
  std::pair<double, double> ToSummit(size_t k, double y) const;
  double FromUser(size_t k, double x) const;

  // The logarithm of the density in y. It is -inf where y is too far out for the digits of x.
  Job<std::vector<double>> Heights(Points y, Allowance& allowance) const;

 private:
  Interval RangeOf(size_t k) const;  // In t.

  std::span<const Variable> variables_;
};

}  // namespace foam
