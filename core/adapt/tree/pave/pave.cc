#include "core/adapt/tree/pave/pave.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <queue>

#include "core/adapt/check/calibrate.h"
#include "core/adapt/tree/fit/profiles.h"
#include "core/adapt/tree/pace.h"
#include "core/adapt/tree/pave/facet.h"
#include "core/cells/mosaic.h"
#include "core/cells/shaped_sampler.h"

namespace foam {
namespace {

// Shares of the trials that a mosaic wastes: what is aimed at, and what any gain may cost.
constexpr double kSmallWaste = 0.002;
constexpr double kMostWaste = 0.015;
constexpr size_t kMostSides = 1 << 14;  // Of all facets. More would not stay in the cache.

// Starts with a facet on each leaf, and halves the most wasteful.
class Paver {
 public:
  Paver(const CellTree& tree, const ShapedSampler& sampler)
      : tree_(tree),
        primary_(sampler.primary_integral()),
        reliefs_(tree.size()),
        facets_(tree.size()),
        homes_(tree.size()) {
    for (size_t c = 0; c < sampler.channels().size(); ++c) {
      const Channel& channel = sampler.channels()[c];
      tree.GetBox(channel.cell, box_);
      reliefs_[channel.cell].emplace_back(sampler.shapes()[c], box_, channel.primary);
    }
    std::iota(homes_.begin(), homes_.end(), 0);
    tree.ForEach([&](CellId id, const Box& box) {
      if (tree.IsLeaf(id)) Lay(id, box);
    });
  }

  // Goes on until there are so many facets or so little waste. Returns the waste.
  double Refine(size_t facets, double waste) {
    constexpr size_t kBetweenSums = 64;
    double now = Waste();
    while (now > waste && tree_.leaves() < facets && !worst_.empty()) {
      for (size_t i = 0; i < kBetweenSums + tree_.leaves() / 32 && !worst_.empty(); ++i)
        HalveWorst();
      now = Waste();
    }
    return now;
  }

  std::shared_ptr<const Mosaic> Finish() && {
    std::vector<Channel> channels;
    std::vector<float> rises;
    for (CellId id = 0; id < tree_.size(); ++id) {
      if (!tree_.IsLeaf(id)) continue;
      channels.push_back({id, facets_[id].primary});
      rises.insert(rises.end(), facets_[id].rises.begin(), facets_[id].rises.end());
    }
    return std::make_shared<Mosaic>(std::move(tree_), std::move(channels), std::move(rises));
  }

 private:
  // A running total would lose its digits, since the first facets can be vastly too high.
  double Waste() const {
    double total = 0;
    for (const Facet& facet : facets_) total += facet.primary;
    return total / primary_ - 1;
  }

  void Lay(CellId id, const Box& box) {
    constexpr double kLeastShare = 1e-15;
    Facet& facet = facets_[id] = FacetOver(reliefs_[homes_[id]], box);
    facet.primary = std::max(facet.primary, kLeastShare * primary_);
    if (facet.waste > 0 && HasRoom(box.low[facet.axis], box.high[facet.axis]))
      worst_.emplace(facet.waste, id);
  }

  void HalveWorst() {
    const CellId id = worst_.top().second;
    worst_.pop();
    tree_.GetBox(id, box_);
    const uint32_t axis = std::exchange(facets_[id], {}).axis;
    const double middle = std::midpoint(box_.low[axis], box_.high[axis]);
    const CellId lower = tree_.Split(id, {axis, middle}), home = homes_[id];
    facets_.resize(tree_.size());
    homes_.resize(tree_.size(), home);
    const double high = std::exchange(box_.high[axis], middle);
    Lay(lower, box_);
    box_.low[axis] = std::exchange(box_.high[axis], high);
    Lay(lower + 1, box_);
  }

  CellTree tree_;
  double primary_;
  std::vector<std::vector<Relief>> reliefs_;  // By cell of the first tree.
  std::vector<Facet> facets_;                 // By cell. Empty but for the leaves.
  std::vector<CellId> homes_;                 // The first tree's leaf in which each cell lies.
  std::priority_queue<std::pair<double, CellId>> worst_;
  Box box_;
};

}  // namespace

Cells Pave(Cells cells, const Density& density) {
  constexpr size_t kFirstLook = 1024;  // Facets.
  constexpr double kHope = 4;
  const auto* shaped = dynamic_cast<const ShapedSampler*>(cells.sampler.get());
  const double most_waste =
      std::min(DrawingShare(density) / 2, kMostWaste);  // It saves about half.
  const size_t most = kMostSides / density.dim();
  if (shaped == nullptr || most_waste < kSmallWaste || cells.tree.leaves() > most) return cells;

  Paver paver(cells.tree, *shaped);
  // The waste falls with the square of the facets' widths.
  const size_t first = std::min(cells.tree.leaves() + kFirstLook, most);
  const double to_come = std::pow(static_cast<double>(first) / static_cast<double>(most),
                                  2 / static_cast<double>(density.dim()));
  if (!(paver.Refine(first, kSmallWaste) * to_come < kHope * most_waste) ||
      !(paver.Refine(most, kSmallWaste) < most_waste))
    return cells;
  const std::shared_ptr<const Mosaic> mosaic = std::move(paver).Finish();
  cells = Raise(std::move(cells), mosaic->primary_integral() / shaped->primary_integral());
  cells.mosaic = mosaic;
  return cells;
}

}  // namespace foam
