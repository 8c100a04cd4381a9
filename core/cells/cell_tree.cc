#include "core/cells/cell_tree.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace foam {

double Box::Volume() const {
  double volume = 1;
  for (size_t k = 0; k < dim(); ++k) volume *= Width(k);
  return volume;
}

double Box::LogVolume() const {
  double log_volume = 0;
  for (size_t k = 0; k < dim(); ++k) log_volume += std::log(Width(k));
  return log_volume;
}

bool Box::Contains(std::span<const double> point) const {
  for (size_t k = 0; k < dim(); ++k) {
    if (point[k] < low[k] || point[k] > high[k]) return false;
  }
  return true;
}

size_t CellTree::Bytes() const {
  return cells_.capacity() * sizeof(Cell) + parents_.capacity() * sizeof(CellId);
}

void CellTree::Reserve(size_t cells) {
  cells_.reserve(cells);
  parents_.reserve(cells / 2);
}

CellId CellTree::Split(CellId leaf, Cut cut) {
  const auto lower = static_cast<CellId>(cells_.size());
  cells_[leaf].axis = cut.axis;
  cells_[leaf].at = cut.at;
  cells_[leaf].lower_half = lower;
  cells_.resize(cells_.size() + 2);
  parents_.push_back(leaf);
  return lower;
}

void CellTree::GetBox(CellId id, Box& box) const {
  box.low.assign(dim_, 0.0);
  box.high.assign(dim_, 1.0);
  for (; id != 0; id = ParentOf(id)) {
    const Cell& parent = cells_[ParentOf(id)];
    const bool lower = id % 2 == 1;
    box.high[parent.axis] = std::min(box.high[parent.axis], lower ? parent.at : 1.0);
    box.low[parent.axis] = std::max(box.low[parent.axis], lower ? 0.0 : parent.at);
  }
}

CellId CellTree::LeafAt(std::span<const double> point) const {
  CellId id = 0;
  while (!IsLeaf(id)) id = cells_[id].lower_half + (point[cells_[id].axis] < cells_[id].at ? 0 : 1);
  return id;
}

// All go down a level at a time, so that none waits for a branch or for its last step.
std::vector<CellId> CellTree::LeavesAt(const Points& points) const {
  std::vector<CellId> ids(points.size());
  std::vector<uint32_t> open(IsLeaf(0) ? 0 : points.size());
  std::iota(open.begin(), open.end(), 0);
  while (!open.empty()) {
    size_t still = 0;
    for (const uint32_t i : open) {
      const Cell& cell = cells_[ids[i]];
      ids[i] = cell.lower_half + (points[cell.axis][i] < cell.at ? 0 : 1);
      open[still] = i;
      still += IsLeaf(ids[i]) ? 0 : 1;
    }
    open.resize(still);
  }
  return ids;
}

void CellTree::ForEach(absl::FunctionRef<void(CellId, const Box&)> visit) const {
  // Each step sets the bounds of one axis and then, unless it only restores them, visits a cell.
  struct Step {
    uint32_t axis;
    double low, high;
    CellId cell;
    bool restores;
  };
  Box box = Box::Unit(dim_);
  std::vector<Step> steps = {{0, 0, 1, 0, false}};
  while (!steps.empty()) {
    const Step step = steps.back();
    steps.pop_back();
    box.low[step.axis] = step.low;
    box.high[step.axis] = step.high;
    if (step.restores) continue;
    visit(step.cell, box);
    if (IsLeaf(step.cell)) continue;
    const Cell& cell = cells_[step.cell];
    const double low = box.low[cell.axis];
    const double high = box.high[cell.axis];
    steps.push_back({cell.axis, low, high, 0, true});
    steps.push_back({cell.axis, cell.at, high, cell.lower_half + 1, false});
    steps.push_back({cell.axis, low, cell.at, cell.lower_half, false});
  }
}

CellFigures CellTree::SumOverLeaves() const {
  CellFigures sum;
  for (const Cell& cell : cells_) {
    if (cell.lower_half != 0) continue;
    sum.integral += cell.figures.integral;
    sum.primary += cell.figures.primary;
    sum.driver += cell.figures.driver;
  }
  return sum;
}

void CellTree::SumUpFigures() {
  for (CellId id = size() - 1; id > 0; id -= 2) {
    const CellFigures& a = figures(id - 1);
    const CellFigures& b = figures(id);
    figures(ParentOf(id)) = {a.integral + b.integral, a.primary + b.primary, a.driver + b.driver};
  }
}

void CellTree::ScaleFigures(double factor) {
  for (Cell& cell : cells_) {
    cell.figures.integral *= factor;
    cell.figures.primary *= factor;
    cell.figures.driver *= factor;
  }
}

}  // namespace foam
