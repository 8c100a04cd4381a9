#include "core/adapt/lattice.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "core/base/status.h"
#include "core/cells/shaped_sampler.h"
#include "core/space/region.h"

namespace foam {
namespace {

constexpr double kMostPoints = 1 << 17;

double StepsOf(const Variable& side) { return side.high - side.low; }

class Cutter {
 public:
  // `masses` are signed, and the largest is about 1.
  Cutter(const Domain& domain, const Points& unit, std::vector<double> masses)
      : domain_(domain),
        unit_(unit),
        masses_(std::move(masses)),
        tree_(domain.dim()),
        order_(masses_.size()) {
    std::iota(order_.begin(), order_.end(), 0);
    for (const double mass : masses_) total_ += std::abs(mass);
    Grow(0, Box::Unit(domain.dim()), order_);
    tree_.SumUpFigures();
  }

  Cells Finish() && {
    std::vector<Channel> channels;
    std::vector<Shape> shapes;
    Box box;
    for (CellId id = 0; id < tree_.size(); ++id) {
      if (!tree_.IsLeaf(id)) continue;
      tree_.GetBox(id, box);
      channels.push_back({id, tree_.figures(id).primary, static_cast<float>(kWaste), 0});
      shapes.push_back(FlatShape(box));
    }
    auto sampler = std::make_shared<ShapedSampler>(tree_, std::move(channels), std::move(shapes));
    return {std::move(tree_), std::move(sampler)};
  }

 private:
  // A leaf may waste this share of its own mass, and of its due by volume.
  static constexpr double kWaste = 0.01;

  void Grow(CellId id, const Box& box, std::span<uint32_t> points) {
    constexpr double kFloor = 1e-4;
    constexpr double kRounding = 1e-9;
    double top = 0, sum = 0, absolute = 0;
    for (const uint32_t i : points) {
      top = std::max(top, std::abs(masses_[i]));
      sum += masses_[i];
      absolute += std::abs(masses_[i]);
    }
    const double ceiling = top * static_cast<double>(points.size()), due = total_ * box.Volume();
    if (points.size() == 1 || ceiling - absolute <= kWaste * (absolute + due)) {
      const double primary = std::max(ceiling * (1 + kRounding), kFloor * due);
      tree_.figures(id) = {sum, primary, primary - absolute};
      return;
    }
    const auto steps = [&](size_t k) {
      return std::round(box.Width(k) * StepsOf(domain_.variables()[k]));
    };
    uint32_t axis = 0;
    for (uint32_t k = 1; k < box.dim(); ++k) axis = steps(k) > steps(axis) ? k : axis;
    const double all = StepsOf(domain_.variables()[axis]);
    const double at = (std::round(box.low[axis] * all) + std::floor(steps(axis) / 2)) / all;
    const size_t below = std::partition(points.begin(), points.end(),
                                        [&](uint32_t i) { return unit_[axis][i] < at; }) -
                         points.begin();
    const CellId lower = tree_.Split(id, {axis, at});
    Box first = box, second = box;
    first.high[axis] = second.low[axis] = at;
    Grow(lower, first, points.first(below));
    Grow(lower + 1, second, points.subspan(below));
  }

  const Domain& domain_;
  const Points& unit_;
  std::vector<double> masses_;
  double total_ = 0;
  CellTree tree_;
  std::vector<uint32_t> order_;
};

}  // namespace

bool CanVisitAll(const Domain& domain, uint64_t max_calls) {
  double points = 1;
  for (size_t k = 0; k < domain.dim() && domain.region(); ++k) {
    const Region::Axis& axis = domain.region()->axes()[k];
    if (!axis.variable.integer || axis.moves() || !domain.axis(k).is_linear()) return false;
    points *= StepsOf(domain.variables()[k]);
  }
  return domain.region() && points <= std::min(kMostPoints, static_cast<double>(max_calls));
}

absl::StatusOr<Cells> BuildOnLattice(const Density& density, const BuildTask& task) {
  const Domain& domain = density.domain();
  Points points = domain.region()->Lattice(kMostPoints).value_or(Points());
  const size_t n = points.size();
  std::vector<double> logs(Padded(n)), masses(n);
  FOAM_RETURN_IF_ERROR(density.EvaluateLogAt(points, task.control, logs.data(), masses.data()));
  const double log_top = std::ranges::max(std::span(logs).first(n));
  if (log_top == -INFINITY) return ZeroEverywhere(n);
  const double exponent = std::round(log_top / std::numbers::ln2);
  for (size_t i = 0; i < n; ++i) {
    masses[i] *= std::exp(logs[i] - exponent * std::numbers::ln2) / static_cast<double>(n);
    for (size_t k = 0; k < points.dim(); ++k) points[k][i] = domain.axis(k).ToUnit(points[k][i]);
  }
  Cells cells = Cutter(domain, points, std::move(masses)).Finish();
  cells.exponent = static_cast<int64_t>(exponent);
  cells.report = {
      .calls = n, .effective_events = n, .estimate_error = 0, .search = Search::kExhaustive};
  return cells;
}

}  // namespace foam
