#include "core/adapt/assemble.h"

#include <cmath>
#include <numbers>
#include <numeric>

#include "core/cells/shaped_sampler.h"

namespace foam {

Cells Assemble(CellTree tree, const std::vector<Leaf>& leaves) {
  constexpr double kFloor = 2.5e-4;  // Once by volume, and once by number.
  double log_total = kLogZero;
  double log_top = kLogZero;  // Of the envelope's mean height in a leaf.
  for (CellId id = 0; id < tree.size(); ++id) {
    if (!tree.IsLeaf(id)) continue;
    log_total = LogSum(log_total, leaves[id].log_ceiling);
    log_top = std::max(log_top, leaves[id].log_ceiling - leaves[id].model.box.LogVolume());
  }
  // Halfway between the integral and the heights, so that both stay in range.
  const double exponent = std::round(std::midpoint(log_total, log_top) / std::numbers::ln2);
  const auto scaled = [&](double log_value) {
    return std::exp(log_value - exponent * std::numbers::ln2);
  };

  std::vector<Channel> channels;
  std::vector<Shape> shapes;
  double variance = 0;
  BuildReport report;
  for (CellId id = 0; id < tree.size(); ++id) {
    if (!tree.IsLeaf(id)) continue;
    const Leaf& leaf = leaves[id];
    const double floor = kFloor * scaled(log_total) *
                         (leaf.model.box.Volume() + 1 / static_cast<double>(tree.leaves()));
    const double primary = std::max(scaled(leaf.log_ceiling), floor);
    const double absolute = scaled(leaf.log_integral);
    tree.figures(id) = {absolute * leaf.mean_sign, primary, primary - absolute};

    // A jump that none of the fresh points met can fill about one part in their number.
    const double points = static_cast<double>(leaf.fresh_points) + 1;
    const double used = scaled(leaf.log_ceiling) / primary;
    const double spread = used * std::hypot(leaf.spread, leaf.jump / std::sqrt(points));
    variance += std::pow(primary * spread / scaled(log_total), 2) / points;
    report.effective_events += static_cast<uint64_t>(leaf.effective_events);
    for (const Model::Part& part : leaf.model.parts) {
      channels.push_back({id, primary * std::exp(part.log_share),
                          static_cast<float>(std::clamp(spread, 1e-3, 1e6)),
                          static_cast<float>(used * leaf.jump)});
      shapes.push_back(part.shape);
    }
  }
  // An inner cell has the sums of its halves.
  for (CellId id = tree.size() - 1; id > 0; id -= 2) {
    const CellFigures& a = tree.figures(id - 1);
    const CellFigures& b = tree.figures(id);
    tree.figures(tree.ParentOf(id)) = {a.integral + b.integral, a.primary + b.primary,
                                       a.driver + b.driver};
  }
  report.estimate_error = std::sqrt(variance) * scaled(log_total);
  auto sampler = std::make_shared<ShapedSampler>(tree, std::move(channels), std::move(shapes));
  return {.tree = std::move(tree),
          .sampler = std::move(sampler),
          .exponent = static_cast<int64_t>(exponent),
          .report = std::move(report)};
}

std::vector<Leaf> Disassemble(const Cells& cells) {
  const auto& sampler = static_cast<const ShapedSampler&>(*cells.sampler);
  std::vector<Leaf> leaves(cells.tree.size());
  for (size_t c = 0; c < sampler.channels().size(); ++c) {
    const Channel& channel = sampler.channels()[c];
    Model& model = leaves[channel.cell].model;
    cells.tree.GetBox(channel.cell, model.box);
    model.parts.push_back({sampler.shapes()[c],
                           std::log(channel.primary / cells.tree.figures(channel.cell).primary)});
  }
  return leaves;
}

}  // namespace foam
