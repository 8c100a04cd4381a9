#include "core/adapt/tree/grow/spill.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/tree/grow/probe.h"
#include "core/cells/alias_table.h"

namespace foam {
namespace {

constexpr double kEdgeJump = 0.3;  // In units of the weight.

bool HasEdge(const Leaf& leaf) {
  return leaf.clues.known.size() > 0 && leaf.figures.jump > kEdgeJump;
}

Sample Unexpected(const Leaf& leaf, const Sample& points) {
  if (leaf.clues.known.size() == 0) return points.NonZero();
  const std::vector<double> log_density = leaf.model.LogDensity(points.x);
  const double mean = std::exp(leaf.figures.log_integral - leaf.figures.log_ceiling);
  return points.Where([&](size_t i) {
    const double weight =
        std::exp(std::min(points.log_f[i] - log_density[i] - leaf.figures.log_ceiling, 200.0));
    const double visits = std::exp(std::min(log_density[i] + leaf.model.box.LogVolume(), 0.0));
    return std::abs(weight - mean) * visits > kEdgeJump + 3 * leaf.figures.spread;
  });
}

}  // namespace

absl::StatusOr<std::map<CellId, Sample>> FindSpills(const CellTree& tree,
                                                    const std::vector<Leaf>& leaves, uint64_t calls,
                                                    Budget& budget) {
  std::map<CellId, Sample> found;
  constexpr size_t kStepsPerCall = 8;
  std::vector<CellId> sources;
  double log_top = kLogZero;
  for (CellId id = 0; id < tree.size(); ++id) {
    if (!HasEdge(leaves[id])) continue;
    sources.push_back(id);
    log_top = std::max(log_top, leaves[id].figures.log_ceiling);
  }
  if (sources.empty() || sources.size() == tree.leaves()) return found;
  std::vector<double> shares;
  shares.reserve(sources.size());
  for (const CellId id : sources)
    shares.push_back(std::exp((leaves[id].figures.log_ceiling - log_top) / 2));
  const AliasTable table(shares);

  Rng rng = budget.NewRng();
  Points x(tree.dim(), calls);
  std::map<CellId, std::vector<uint32_t>> homes;
  uint32_t count = 0;
  std::vector<double> point(tree.dim());
  for (size_t step = 0; step < kStepsPerCall * x.size() && count < x.size(); ++step) {
    const Leaf& from = leaves[sources[table.Pick(rng.Uniform())]];
    const size_t i = rng.Below(from.clues.known.size());
    const double length = std::ldexp(4.0, -static_cast<int>(rng.Below(4)));
    for (size_t k = 0; k < point.size(); ++k)
      point[k] =
          from.clues.known.x[k][i] + length * from.model.box.Width(k) * (rng.Uniform() - 0.5);
    if (!std::ranges::all_of(point, [](double value) { return value > 0 && value < 1; })) continue;
    const CellId home = tree.LeafAt(point);
    if (HasEdge(leaves[home])) continue;
    x.Set(count, point);
    homes[home].push_back(count++);
  }
  x.Resize(count);
  FOAM_ASSIGN_OR_RETURN(const Sample tried, budget.Evaluate(Call::kLenient, std::move(x)));
  for (const auto& [id, indices] : homes) {
    Sample odd = Unexpected(leaves[id], tried.Pick(indices));
    std::ranges::fill(odd.log_volume, leaves[id].model.box.LogVolume() + std::log(kProbeShare));
    if (odd.size() > 0) found[id].Append(odd);
  }
  return found;
}

}  // namespace foam
