#pragma once

#include <vector>

#include "core/adapt/tree/grow/leaf.h"
#include "core/cells/cells.h"

namespace foam {

// A tree of cells while it grows. The budget must outlive it.
class Tree {
 public:
  // Makes the preset cuts, and learns each leaf from the known points and peaks in it.
  static absl::StatusOr<Tree> Plant(const Sample& known, std::span<const Peak> peaks,
                                    uint64_t calls, Budget& budget);
  // The same from the cells of a foam, which may have been built for another density.
  static absl::StatusOr<Tree> Replant(const Cells& cells, const Sample& known,
                                      std::span<const Peak> peaks, Budget& budget);

  // Cuts the most wasteful leaves. Returns true once little waste is left or it has stopped
  // falling, and false if only `reserve` calls are left before that.
  absl::StatusOr<bool> Grow(uint64_t reserve);

  // Hands mass that the leaves have missed to those that hold it.
  absl::Status Take(const Sample& points, std::span<const Peak> peaks);

  // The cells as they are. Leaves were cut or kept for what their points showed, which biases their
  // figures.
  // From now on, new leaves give up so much efficiency to do without one part of a mixture.
  void Hasten(double haste) { haste_ = haste; }

  Cells Draft() const;
  // The cells with figures from at most `calls` new points. The tree can grow no further.
  absl::StatusOr<Cells> Finish(uint64_t calls);

 private:
  Tree(CellTree cells, std::vector<Leaf> leaves, double goal, Budget& budget);

  std::vector<CellId> LeafIds() const;
  double LogTotal(double Figures::*figure) const;
  std::vector<CellId> MostWasteful() const;

  // Replaces each listed leaf with what the job `step(leaf, allowance)` gives.
  template <typename Calls, typename Step>
  absl::Status Update(const std::vector<CellId>& ids, Calls calls, Step step);
  void Split(CellId id, Cut cut, Leaf lower, Leaf upper);
  absl::Status MakePresetCuts();
  // Returns the leaves that got any.
  std::vector<CellId> Deal(const Sample& known, std::span<const Peak> peaks);
  absl::Status ReviewAll(const std::vector<CellId>& ids);
  absl::Status CatchSpills(uint64_t calls);
  absl::Status CutAll(const std::vector<CellId>& ids, uint64_t calls);

  Budget* budget_;
  CellTree cells_;
  std::vector<Leaf> leaves_;  // By cell; an inner cell's is empty.
  double haste_ = 0;
  double goal_;  // The share of waste at which it is done.
};

}  // namespace foam
