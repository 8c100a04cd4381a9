#include "core/snapshot/stored_mosaic.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/snapshot/stored_splits.h"

namespace foam {

v1::StoredMosaic ToMessage(const Mosaic& mosaic, const CellTree& tree) {
  v1::StoredMosaic stored;
  WriteSplits(mosaic.tree(), tree.size(), stored);
  for (const Channel& facet : mosaic.channels()) stored.add_primary(facet.primary);
  stored.mutable_rise()->Assign(mosaic.rises().begin(), mosaic.rises().end());
  return stored;
}

absl::StatusOr<std::shared_ptr<const Sampler>> FromMessage(const v1::StoredMosaic& stored,
                                                           const Cells& cells) {
  constexpr double kRounding = 1e-9;
  CellTree tree = cells.tree;
  const int splits = stored.split_cell_size();
  const size_t facets = tree.leaves() + splits;
  if (stored.split_axis_size() != splits || stored.split_at_size() != splits ||
      std::cmp_not_equal(stored.primary_size(), facets) ||
      std::cmp_not_equal(stored.rise_size(), facets * tree.dim()))
    return Damaged("the lists of the mosaic differ in length");
  if (const std::optional<int> bad = ApplySplits(stored, tree))
    return Damaged("cut {} of the mosaic is not of a leaf along one of its axes", *bad);
  bool sound = std::ranges::all_of(stored.rise(),
                                   [](float rise) { return std::abs(rise) <= Mosaic::kSteepest; });
  tree.ForEach([&](CellId id, const Box& box) {
    sound &= tree.IsLeaf(id) || box.IsInside(tree.CutOf(id).axis, tree.CutOf(id).at);
  });
  std::vector<Channel> channels;
  double total = 0;
  for (CellId id = 0; id < tree.size(); ++id) {
    if (!tree.IsLeaf(id)) continue;
    const double primary = stored.primary(static_cast<int>(channels.size()));
    sound &= std::isnormal(primary) && primary > 0;
    total += primary;
    channels.push_back({id, primary});
  }
  if (!sound || !(std::abs(total / cells.sampler->primary_integral() - 1) < kRounding))
    return Damaged("the mosaic is impossible");
  return std::make_shared<Mosaic>(std::move(tree), std::move(channels),
                                  std::vector(stored.rise().begin(), stored.rise().end()));
}

}  // namespace foam
