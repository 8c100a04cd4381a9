#include "core/adapt/spill.h"

#include <algorithm>
#include <cmath>
#include <random>
#include <utility>

#include "core/base/status.h"
#include "core/cells/alias_table.h"

namespace foam {
namespace {

constexpr double kEdgeJump = 0.3;  // In units of the weight.

bool HasEdge(const Leaf& leaf) { return leaf.known.size() > 0 && leaf.jump > kEdgeJump; }

Sample Unexpected(const Leaf& leaf, const Sample& points) {
  if (leaf.known.size() == 0) return points.NonZero();
  const std::vector<double> log_density = leaf.model.LogDensity(points.x);
  const double mean = std::exp(leaf.log_integral - leaf.log_ceiling);
  return points.Where([&](size_t i) {
    const double weight =
        std::exp(std::min(points.log_f[i] - log_density[i] - leaf.log_ceiling, 200.0));
    const double visits = std::exp(std::min(log_density[i] + leaf.model.box.LogVolume(), 0.0));
    return std::abs(weight - mean) * visits > kEdgeJump + 3 * leaf.spread;
  });
}

Sample FarAbove(const Leaf& leaf, const Sample& points) {
  constexpr double kLogFar = 3;
  const std::vector<double> log_density = leaf.model.LogDensity(points.x);
  return points.Where(
      [&](size_t i) { return points.log_f[i] > leaf.log_ceiling + log_density[i] + kLogFar; });
}

// For each inner wall, a known point moved just beyond it, with the value that it had.
Sample StepsAcross(const Leaf& leaf) {
  constexpr double kDropPerExtent = 60;
  const Box& box = leaf.model.box;
  const Sample& known = leaf.known;
  Sample steps;
  for (size_t k = 0; k < box.dim(); ++k) {
    const auto [least, most] = std::minmax_element(known.x[k], known.x[k] + known.size());
    const double drop = kDropPerExtent / std::max(*most - *least, 1e-3 * box.Width(k));
    for (const auto& [wall, beyond] : {std::pair(box.low[k], 0.0), {box.high[k], 1.0}}) {
      if (wall == beyond) continue;
      uint32_t best = 0;
      const auto score = [&, wall = wall](uint32_t i) {
        return known.log_f[i] - drop * std::abs(known.x[k][i] - wall);
      };
      for (uint32_t i = 1; i < known.size(); ++i) best = score(i) > score(best) ? i : best;
      Sample step = known.Pick({&best, 1});
      step.x[k][0] = std::nextafter(wall, beyond);
      steps.Append(step);
    }
  }
  // What goes on beyond the wall may be as large as what lies within.
  constexpr double kShareOfLeaf = 0.02;
  std::ranges::fill(steps.log_volume,
                    leaf.log_ceiling + std::log(kShareOfLeaf) - std::ranges::max(known.log_f));
  return steps;
}

}  // namespace

absl::StatusOr<std::map<CellId, Sample>> FindSpills(const CellTree& tree,
                                                    const std::vector<Leaf>& leaves,
                                                    Allowance& allowance) {
  constexpr size_t kStepsPerCall = 8;
  std::vector<CellId> sources;
  double log_top = kLogZero;
  for (CellId id = 0; id < tree.size(); ++id) {
    if (!HasEdge(leaves[id])) continue;
    sources.push_back(id);
    log_top = std::max(log_top, leaves[id].log_ceiling);
  }
  std::map<CellId, Sample> spills;
  if (sources.empty() || sources.size() == tree.leaves()) return spills;
  std::vector<double> shares;
  shares.reserve(sources.size());
  for (const CellId id : sources)
    shares.push_back(std::exp((leaves[id].log_ceiling - log_top) / 2));
  const AliasTable table(shares);

  std::mt19937_64 random(static_cast<uint64_t>(allowance.Uniforms(1)[0][0] * 0x1p52));
  const auto uniform = [&] { return (static_cast<double>(random() >> 12) + 0.5) * 0x1p-52; };
  Points x(tree.dim(), allowance.left());
  std::map<CellId, std::vector<uint32_t>> homes;
  uint32_t count = 0;
  std::vector<double> point(tree.dim());
  for (size_t step = 0; step < kStepsPerCall * x.size() && count < x.size(); ++step) {
    const Leaf& from = leaves[sources[table.Pick(uniform())]];
    const size_t i = random() % from.known.size();
    const double length = std::ldexp(4.0, -static_cast<int>(random() % 4));
    for (size_t k = 0; k < point.size(); ++k)
      point[k] = from.known.x[k][i] + length * from.model.box.Width(k) * (uniform() - 0.5);
    if (!std::ranges::all_of(point, [](double value) { return value > 0 && value < 1; })) continue;
    const CellId home = tree.LeafAt(point);
    if (HasEdge(leaves[home])) continue;
    x.Set(count, point);
    homes[home].push_back(count++);
  }
  x.Resize(count);
  FOAM_ASSIGN_OR_RETURN(const Sample tried, allowance.Search(std::move(x)));
  for (const auto& [id, indices] : homes) {
    Sample odd = Unexpected(leaves[id], tried.Pick(indices));
    std::ranges::fill(odd.log_volume, leaves[id].model.box.LogVolume() + std::log(kProbeShare));
    if (odd.size() > 0) spills[id] = std::move(odd);
  }
  return spills;
}

absl::Status FindCrossings(const CellTree& tree, std::vector<Leaf>& leaves, Allowance& allowance,
                           std::map<CellId, Sample>& found) {
  constexpr double kLogNegligible = -16;  // Of the heaviest leaf.
  const double log_least =
      std::ranges::max_element(leaves, {}, &Leaf::log_ceiling)->log_ceiling + kLogNegligible;
  std::map<CellId, Sample> steps;
  for (Leaf& leaf : leaves) {
    if (leaf.known.size() == 0 || std::exchange(leaf.walls_checked, true)) continue;
    const Sample across = StepsAcross(leaf);
    for (uint32_t i = 0; i < across.size(); ++i) {
      if (across.log_f[i] + across.log_volume[i] > log_least)
        steps[tree.LeafAt(across.x.Get(i))].Append(across.Pick({&i, 1}));
    }
  }
  for (const auto& [id, expected] : steps) {
    const Sample doubtful = FarAbove(leaves[id], expected);
    if (doubtful.size() == 0 || doubtful.size() > allowance.left()) continue;
    FOAM_ASSIGN_OR_RETURN(Sample tried, allowance.Search(doubtful.x));
    for (size_t i = 0; i < tried.size(); ++i)
      tried.log_volume[i] = std::min(doubtful.log_volume[i],
                                     leaves[id].model.box.LogVolume() + std::log(kProbeShare));
    if (const Sample high = FarAbove(leaves[id], tried); high.size() > 0) found[id].Append(high);
  }
  return absl::OkStatus();
}

}  // namespace foam
