#include "core/space/tilt.h"

#include <algorithm>
#include <cmath>

#include "core/simd/arrays.h"

namespace foam {

size_t Tilt::Table::Nodes() const {
  size_t nodes = 1;
  for (const uint32_t count : steps) nodes = std::min<size_t>(nodes * (count + size_t{1}), 1 << 30);
  return nodes;
}

bool Tilt::Table::IsSound(size_t variables) const {
  const auto is_finite = [](double x) { return std::isfinite(x); };
  return steps.size() == variables && curvatures.size() == variables &&
         std::ranges::count(steps, 0) == 0 && heights.size() == Nodes() &&
         std::ranges::all_of(curvatures, is_finite) && std::ranges::all_of(heights, is_finite);
}

Tilt::Tilt(std::span<const Variable> given, Table table) : table_(std::move(table)) {
  for (size_t k = 0, stride = 1; k < given.size(); stride *= table_.steps[k++] + 1) {
    const Variable& variable = given[k];
    const double low = variable.log ? arrays::PortableLog(variable.low) : variable.low;
    const double high = variable.log ? arrays::PortableLog(variable.high) : variable.high;
    axes_.push_back({variable.log, low, high > low ? 1 / (high - low) : 0, stride});
  }
}

double Tilt::ValueAt(const Variable& variable, double share) {
  const double low = variable.low, high = variable.high;
  const double x = variable.log ? low * arrays::PortableExp(share * arrays::PortableLog(high / low))
                                : low + share * (high - low);
  return std::clamp(variable.integer ? std::round(x) : x, low, high);
}

double Tilt::Interpolate(size_t axes, size_t node, const double* fractions) const {
  const size_t k = axes - 1;
  const auto at = [&](size_t side) -> double {
    return k == 0 ? table_.heights[side] : Interpolate(k, side, fractions);
  };
  const double below = at(node);
  return below + fractions[k] * (at(node + axes_[k].stride) - below);
}

absl::Status Tilt::Evaluate(const Points& points, double* values) const {
  double logs[kMostGiven][kTile], fractions[kMostGiven];
  const double* rows[kMostGiven];
  for (size_t first = 0; first < points.size(); first += kTile) {
    const size_t n = std::min(kTile, points.size() - first);
    for (size_t k = 0; k < axes_.size(); ++k) {
      rows[k] = axes_[k].log ? logs[k] : points[k] + first;
      if (axes_[k].log) arrays::LogAbs(points[k] + first, n, logs[k]);
    }
    for (size_t i = 0; i < n; ++i) {
      size_t node = 0;
      double curved = 0;
      for (size_t k = 0; k < axes_.size(); ++k) {
        const double share = axes_[k].Share(rows[k][i]), place = share * table_.steps[k];
        const uint32_t step = std::min(static_cast<uint32_t>(place), table_.steps[k] - 1);
        node += step * axes_[k].stride;
        fractions[k] = place - step;
        curved += table_.curvatures[k] * share * share;
      }
      values[first + i] = curved + Interpolate(axes_.size(), node, fractions);
    }
  }
  return absl::OkStatus();
}

void Tilt::Enclose(size_t axes, size_t node, std::span<const Interval> steps,
                   Interval& heights) const {
  if (axes == 0) {
    const double height = table_.heights[node];
    heights = {std::min(heights.low, height), std::max(heights.high, height)};
    return;
  }
  const size_t k = axes - 1;
  for (auto step = static_cast<size_t>(steps[k].low); step <= static_cast<size_t>(steps[k].high);
       ++step)
    Enclose(k, node + step * axes_[k].stride, steps, heights);
}

std::optional<Interval> Tilt::Bounds(std::span<const Interval> box) const {
  Interval steps[kMostGiven], curved{0, 0}, heights{INFINITY, -INFINITY};
  for (size_t k = 0; k < axes_.size(); ++k) {
    const Axis& axis = axes_[k];
    const double low = axis.Share(axis.log ? arrays::PortableLog(box[k].low) : box[k].low);
    const double high = axis.Share(axis.log ? arrays::PortableLog(box[k].high) : box[k].high);
    steps[k] = {std::floor(low * table_.steps[k]), std::ceil(high * table_.steps[k])};
    const double a = table_.curvatures[k] * low * low, b = table_.curvatures[k] * high * high;
    curved = {curved.low + std::min(a, b), curved.high + std::max(a, b)};
  }
  Enclose(axes_.size(), 0, steps, heights);
  return Interval{curved.low + heights.low, curved.high + heights.high};
}

std::optional<double> Tilt::cost() const { return 2e-9 * static_cast<double>(1 << axes_.size()); }

}  // namespace foam
