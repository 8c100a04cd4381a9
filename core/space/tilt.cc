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

void Tilt::Interpolate(size_t axes, size_t offset, const Places& places, double* values) const {
  if (axes == 0) {
    for (size_t i = 0; i < places.n; ++i) values[i] = table_.heights[offset + places.nodes[i]];
    return;
  }
  const size_t k = axes - 1;
  double above[kTile];
  Interpolate(k, offset, places, values);
  Interpolate(k, offset + axes_[k].stride, places, above);
  for (size_t i = 0; i < places.n; ++i)
    values[i] += places.fractions[k][i] * (above[i] - values[i]);
}

absl::Status Tilt::Evaluate(const Points& points, double* values) const {
  double logs[kTile], curved[kTile];
  Places places;
  for (size_t first = 0; first < points.size(); first += kTile) {
    const size_t n = places.n = std::min(kTile, points.size() - first);
    for (size_t k = 0; k < axes_.size(); ++k) {
      const Axis axis = axes_[k];
      const double steps = table_.steps[k], curvature = table_.curvatures[k];
      if (axis.log) arrays::LogAbs(points[k] + first, n, logs);
      const double* const t = axis.log ? logs : points[k] + first;
      for (size_t i = 0; i < n; ++i) {
        const double share = axis.Share(t[i]), place = share * steps;
        const auto step = static_cast<int32_t>(std::min(place, steps - 1));
        places.nodes[i] = (k == 0 ? 0 : places.nodes[i]) + step * static_cast<int32_t>(axis.stride);
        places.fractions[k][i] = place - step;
        curved[i] = (k == 0 ? 0 : curved[i]) + curvature * share * share;
      }
    }
    Interpolate(axes_.size(), 0, places, values + first);
    for (size_t i = 0; i < n; ++i) values[first + i] += curved[i];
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
