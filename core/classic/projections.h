#pragma once

#include <optional>
#include <span>
#include <vector>

#include "core/base/points.h"
#include "core/cells/cell_tree.h"
#include "core/classic/classic.h"

namespace foam {

// The weights found in one cell by the classic method, projected on each axis. The sums run in
// point order, with plain rounding, because TFoam's choices between near ties depend on it.
class Projections {
 public:
  Projections(size_t dim, const ClassicSettings& settings);

  void Clear();
  // `uniforms` are the points' positions inside the cell, from 0 to 1.
  void Add(const Points& uniforms, std::span<const double> weights);
  void Scale(double factor);

  size_t count() const { return count_; }
  double EffectiveEvents() const { return squares_ > 0 ? sum_ * sum_ / squares_ : 0; }
  CellFigures Figures() const;

  // The best cut on the allowed axes, with its position as a fraction of the cell's width.
  std::optional<Cut> PlanCut(const std::vector<bool>& allowed) const;

 private:
  struct Run {
    size_t first = 0;
    size_t end = 0;
    double score = 0;
  };
  std::span<const double> Axis(size_t k) const {
    return std::span(bins_).subspan(k * width_, width_);
  }
  Run LargestGap(size_t axis) const;
  Run LeastVariance(size_t axis) const;

  size_t width_;  // Bins per axis.
  Drive drive_;
  std::vector<double> bins_;  // Sums of |w| for the max-weight drive, of w^2 for the other.
  size_t count_ = 0;
  double signed_sum_ = 0;
  double sum_ = 0;
  double squares_ = 0;
  double largest_ = 0;
};

}  // namespace foam
