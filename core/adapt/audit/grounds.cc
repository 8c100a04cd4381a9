#include "core/adapt/audit/grounds.h"

#include <cmath>
#include <map>
#include <numbers>

#include "core/adapt/fit/profiles.h"
#include "core/cells/chained_sampler.h"

namespace foam {
namespace {

struct Scaled {
  Shape shape;
  double log_factor;  // Turns the sum of its heights into its envelope.
};

// A sheared axis is normalised over part of its profile, which can only raise it.
double LogLeast(const std::vector<Scaled>& shapes, std::span<const Interval> sides) {
  Box box;
  for (const Interval& side : sides) {
    box.low.push_back(side.low);
    box.high.push_back(side.high);
  }
  double total = kLogZero;
  for (const auto& [shape, log_factor] : shapes) {
    double least = log_factor;
    for (size_t k = 0; k < shape.size(); ++k)
      least += LeastHeight(shape[k], RangeOf(shape[k].shear, k, box));
    total = LogSum(total, least);
  }
  return total;
}

}  // namespace

std::vector<Ground> GroundsOf(const Cells& cells, double log_factor) {
  Ingredients parts = Ingredients::Of(*cells.sampler);
  log_factor += static_cast<double>(cells.exponent) * std::numbers::ln2;
  std::map<CellId, std::vector<Scaled>> leaves;
  for (size_t s = 0; s < parts.shapes.size(); ++s) {
    const Channel& channel = parts.channels[parts.forms() + s];
    Scaled scaled{std::move(parts.shapes[s]), log_factor + std::log(channel.primary)};
    for (const Profile& profile : scaled.shape) scaled.log_factor -= LogMass(profile);
    leaves[channel.cell].push_back(std::move(scaled));
  }
  std::vector<Ground> grounds;
  Box box;
  for (auto& [id, shapes] : leaves) {
    cells.tree.GetBox(id, box);
    Ground& ground = grounds.emplace_back();
    for (size_t k = 0; k < box.dim(); ++k) ground.box.push_back({box.low[k], box.high[k]});
    ground.log_covered = [own = std::move(shapes)](std::span<const Interval> sides) {
      return LogLeast(own, sides);
    };
  }
  return grounds;
}

}  // namespace foam
