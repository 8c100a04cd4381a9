// Derivatives in reverse mode. The tape keeps the value of every node on a tile of points, and then
// hands the derivative of the last back to the variables.
#pragma once

#include <span>
#include <vector>

#include "core/base/points.h"
#include "core/formula/graph.h"

namespace foam::formula {

class Tape {
 public:
  // The nodes must outlive it, and the last is the value. It takes up to `most` points at a time.
  // The variables from `first_uniform` on have one value for all points.
  Tape(std::span<const Node> nodes, size_t most, uint32_t first_uniform = UINT32_MAX);

  size_t width() const { return width_; }  // The points that it takes at a time.

  void SetUniform(std::span<const Strip> uniform, size_t i);
  // Gives the values at `n` points from `first` on.
  Strip Forward(const Points& points, size_t first, size_t n);
  // Adds `weights` times the derivatives at those points to the sink of each variable that has one.
  void Backward(const double* weights, std::span<const Sink> variables);

 private:
  void Propagate(size_t id);

  std::span<const Node> nodes_;
  uint32_t first_uniform_;
  size_t width_, n_ = 0;
  Aligned<double> values_, adjoints_;
  std::vector<Strip> strips_, inputs_;
  std::vector<Sink> sinks_, input_sinks_;
};

// As Integrand::Gradient, but of the value itself.
void Differentiate(std::span<const Node> nodes, const Points& points, double* values,
                   Points& slopes);

}  // namespace foam::formula
