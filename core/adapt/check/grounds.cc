#include "core/adapt/check/grounds.h"

#include <cmath>
#include <map>
#include <numbers>

#include "core/adapt/tree/fit/profiles.h"
#include "core/cells/chained_sampler.h"

namespace foam {
namespace {

// A lower bound on one leaf's envelope. A sheared axis is normalised over part of its profile,
// which can only raise it.
class Underside {
 public:
  // The factor turns the sum of the shape's heights into its envelope.
  void Add(Shape shape, double log_factor) {
    parts_.push_back({log_factor, std::vector<Seen>(shape.size()), std::move(shape)});
  }

  double operator()(std::span<const Interval> sides) {
    box_.low.resize(sides.size());
    box_.high.resize(sides.size());
    std::ranges::transform(sides, box_.low.begin(), &Interval::low);
    std::ranges::transform(sides, box_.high.begin(), &Interval::high);
    double total = kLogZero;
    for (auto& [log_factor, seen, shape] : parts_) {
      double least = log_factor;
      for (size_t k = 0; k < shape.size(); ++k) {
        const std::pair range = RangeOf(shape[k].shear, k, box_);
        if (range != seen[k].range) seen[k] = {range, LeastHeight(shape[k], range)};
        least += seen[k].least;
      }
      total = LogSum(total, least);
    }
    return total;
  }

 private:
  // One box differs from the last on few axes.
  struct Seen {
    std::pair<double, double> range = {NAN, NAN};
    double least = 0;
  };
  struct Part {
    double log_factor;
    std::vector<Seen> seen;
    Shape shape;
  };

  std::vector<Part> parts_;
  Box box_;
};

}  // namespace

std::vector<Ground> GroundsOf(const Cells& cells, double log_factor) {
  Ingredients parts = Ingredients::Of(*cells.sampler);
  log_factor += static_cast<double>(cells.exponent) * std::numbers::ln2;
  std::map<CellId, Underside> leaves;
  for (size_t s = 0; s < parts.shapes.size(); ++s) {
    const Channel& channel = parts.channels[parts.forms() + s];
    double own = log_factor + std::log(channel.primary);
    for (const Profile& profile : parts.shapes[s]) own -= LogMass(profile);
    leaves[channel.cell].Add(std::move(parts.shapes[s]), own);
  }
  std::vector<Ground> grounds;
  Box box;
  for (auto& [id, underside] : leaves) {
    cells.tree.GetBox(id, box);
    Ground& ground = grounds.emplace_back();
    for (size_t k = 0; k < box.dim(); ++k) ground.box.push_back({box.low[k], box.high[k]});
    ground.log_covered = std::move(underside);
  }
  return grounds;
}

}  // namespace foam
