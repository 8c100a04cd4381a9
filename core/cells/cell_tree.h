#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "absl/functional/function_ref.h"
#include "core/base/points.h"

namespace foam {

using CellId = uint32_t;

// Part of the unit cube.
struct Box {
  std::vector<double> low;
  std::vector<double> high;

  static Box Unit(size_t dim) { return {std::vector(dim, 0.0), std::vector(dim, 1.0)}; }
  size_t dim() const { return low.size(); }
  double Width(size_t axis) const { return high[axis] - low[axis]; }
  double Volume() const;
  double LogVolume() const;
  bool Contains(std::span<const double> point) const;
  bool IsInside(size_t axis, double at) const { return low[axis] < at && at < high[axis]; }
};

struct Cut {
  uint32_t axis = 0;
  double at = 0;
};

// What exploring a cell found.
struct CellFigures {
  double integral = 0;
  double primary = 0;  // The integral of the envelope under which the cell is sampled.
  double driver = 0;   // How much of the primary is waste.
};

// The unit cube, cut in two again and again. Cell 0 is the root, and cells are numbered in order of
// creation. No cell stores its box, so each takes 42 bytes in any dimension.
class CellTree {
 public:
  explicit CellTree(size_t dim) : dim_(dim), cells_(1) {}

  size_t dim() const { return dim_; }
  size_t size() const { return cells_.size(); }
  size_t leaves() const { return parents_.size() + 1; }
  size_t Bytes() const;
  void Reserve(size_t cells);

  // Cuts a leaf, strictly inside its box. Returns the lower half; the upper half is the next id.
  CellId Split(CellId leaf, Cut cut);

  bool IsLeaf(CellId id) const { return cells_[id].lower_half == 0; }
  CellId ParentOf(CellId id) const { return parents_[(id - 1) / 2]; }  // Not for the root.
  CellId LowerHalfOf(CellId id) const { return cells_[id].lower_half; }
  Cut CutOf(CellId id) const { return {cells_[id].axis, cells_[id].at}; }
  CellFigures& figures(CellId id) { return cells_[id].figures; }
  const CellFigures& figures(CellId id) const { return cells_[id].figures; }

  // Both take time in proportion to the depth.
  void GetBox(CellId id, Box& box) const;
  CellId LeafAt(std::span<const double> point) const;
  std::vector<CellId> LeavesAt(const Points& points) const;

  // Visits every cell with its box, parents first, in time proportional to their number.
  void ForEach(absl::FunctionRef<void(CellId, const Box&)> visit) const;

  CellFigures SumOverLeaves() const;
  void SumUpFigures();  // Gives each inner cell the sums of its halves.
  void ScaleFigures(double factor);

 private:
  struct Cell {
    CellFigures figures;
    double at = 0;
    uint32_t axis = 0;
    CellId lower_half = 0;
  };

  size_t dim_;
  std::vector<Cell> cells_;
  std::vector<CellId> parents_;  // One for each pair of halves.
};

}  // namespace foam
