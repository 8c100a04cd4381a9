#include "core/adapt/tree/grow/assemble.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "core/cells/chained_sampler.h"

namespace foam {
namespace {

// A shape follows a jump of the density with a short, steep piece, on which the weights are far
// off. This is the height of the highest such piece, as a share of the shape's.
double HighestCliff(const Shape& shape) {
  constexpr double kShort = 1.0 / 16;  // Of the axis.
  constexpr double kLogSteep = 2;
  double highest = 0;
  for (const auto& [knots, heights, shear] : shape) {
    const double top = std::ranges::max(heights);
    for (size_t i = 1; i + 2 < knots.size(); ++i) {
      const auto [low, high] = std::minmax(heights[i], heights[i + 1]);
      if (high - low > kLogSteep && knots[i + 1] - knots[i] < kShort * (knots.back() - knots[0]))
        highest = std::max(highest, std::exp(high - top));
    }
  }
  return highest;
}

}  // namespace

Cells Assemble(CellTree tree, const std::vector<Leaf>& leaves) {
  constexpr double kFloor = 2.5e-4;  // Once by volume, and once by number.
  double log_total = kLogZero;
  double log_top = kLogZero;  // Of the envelope's mean height in a leaf.
  for (CellId id = 0; id < tree.size(); ++id) {
    if (!tree.IsLeaf(id)) continue;
    log_total = LogSum(log_total, leaves[id].figures.log_ceiling);
    log_top = std::max(log_top, leaves[id].figures.log_ceiling - leaves[id].model.box.LogVolume());
  }
  if (log_total == kLogZero) log_total = log_top = 0;  // It then lies beneath a mixture.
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
    const double primary = std::max(scaled(leaf.figures.log_ceiling), floor);
    const double absolute = scaled(leaf.figures.log_integral);
    tree.figures(id) = {absolute * leaf.figures.mean_sign, primary, primary - absolute};

    // A jump that none of the fresh points met can fill about one part in their number.
    const double points = static_cast<double>(leaf.figures.fresh_points) + 1;
    const double used = scaled(leaf.figures.log_ceiling) / primary;
    const double spread =
        used * std::hypot(leaf.figures.spread, leaf.figures.jump / std::sqrt(points));
    variance += std::pow(primary * spread / scaled(log_total), 2) / points;
    report.effective_events += static_cast<uint64_t>(leaf.figures.effective_events);
    for (const Model::Part& part : leaf.model.parts) {
      const double jump = std::max(leaf.figures.jump, HighestCliff(part.shape));
      channels.push_back({id, primary * std::exp(part.log_share),
                          static_cast<float>(std::clamp(spread, 1e-3, 1e6)),
                          static_cast<float>(used * jump)});
      shapes.push_back(part.shape);
    }
  }
  tree.SumUpFigures();
  report.estimate_error = std::sqrt(variance) * scaled(log_total);
  auto sampler = std::make_shared<ShapedSampler>(tree, std::move(channels), std::move(shapes));
  return {.tree = std::move(tree),
          .sampler = std::move(sampler),
          .exponent = static_cast<int64_t>(exponent),
          .report = std::move(report)};
}

std::vector<Leaf> Disassemble(const Cells& cells) {
  const Ingredients parts = Ingredients::Of(*cells.sampler);
  std::vector<Leaf> leaves(cells.tree.size());
  for (size_t s = 0; s < parts.shapes.size(); ++s) {
    const Channel& channel = parts.channels[parts.forms() + s];
    Model& model = leaves[channel.cell].model;
    cells.tree.GetBox(channel.cell, model.box);
    model.parts.push_back({parts.shapes[s], std::log(channel.primary)});
  }
  for (Leaf& leaf : leaves) {
    if (!leaf.model.parts.empty()) leaf.model.Normalize();
  }
  return leaves;
}

}  // namespace foam
