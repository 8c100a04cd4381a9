#include "core/adapt/tree/pave/facet.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/adapt/sample.h"
#include "core/adapt/tree/fit/profiles.h"
#include "core/cells/mosaic.h"

namespace foam {
namespace {

// Takes a curve's chord into the plane. The curve is straight between its ends and `knots`, which
// are increasing. `spans` has the step of its argument along each axis of the box.
template <typename Curve>
void AddCurve(Curve curve, std::pair<double, double> range, std::span<const double> knots,
              std::span<const double> spans, Relief::Plane& plane) {
  const auto [low, high] = range;
  const double first = curve(low), last = curve(high);
  plane.centre += std::midpoint(first, last);
  if (!(low < high)) return;
  const double slope = (last - first) / (high - low);
  double above = 0, area = 0, previous = 0, at = low;
  for (auto knot = std::ranges::upper_bound(knots, low); knot != knots.end() && *knot < high;
       ++knot) {
    const double residual = curve(*knot) - first - slope * (*knot - low);
    above = std::max(above, residual);
    area += (residual + std::exchange(previous, residual)) * (*knot - std::exchange(at, *knot)) / 2;
  }
  const double gap = above - (area + previous * (high - at) / 2) / (high - low);
  plane.above += above;
  for (size_t k = 0; k < spans.size(); ++k) {
    plane.rises[k] += slope * spans[k];
    plane.gaps[k] += gap * std::abs(spans[k]) / (high - low);
  }
}

}  // namespace

Relief::Relief(const Shape& shape, const Box& box, double primary)
    : shape_(&shape), box_(box), log_primary_(std::log(primary)) {
  for (const Profile& profile : shape) {
    const double top = tops_.emplace_back(std::ranges::max(profile.heights));
    std::vector<double>& below = masses_.emplace_back(1, 0.0);
    for (size_t i = 0; i < profile.pieces(); ++i) {
      below.push_back(below.back() + PieceMass(profile.heights[i] - top,
                                               profile.heights[i + 1] - top,
                                               profile.knots[i + 1] - profile.knots[i]));
    }
    if (profile.shear.empty()) log_primary_ -= top + std::log(below.back());
  }
}

// The mass of a sheared profile that the box holds, where the earlier axes shift it so far.
double Relief::LogInside(size_t k, double shift) const {
  const Profile& profile = (*shape_)[k];
  const auto below = [&](double t) {
    const size_t i = PieceAt(profile, t);
    return masses_[k][i] + PieceMass(profile.heights[i] - tops_[k], HeightAt(profile, t) - tops_[k],
                                     t - profile.knots[i]);
  };
  const double inside = below(box_.high[k] - shift) - below(box_.low[k] - shift);
  return tops_[k] + std::log(std::max(inside, 0x1p-53 * masses_[k].back()));
}

Relief::Plane Relief::PlaneIn(const Box& part) const {
  Plane plane{log_primary_, std::vector<double>(part.dim()), 0, std::vector<double>(part.dim())};
  std::vector<double> spans;
  for (size_t k = 0; k < part.dim(); ++k) {
    const Profile& profile = (*shape_)[k];
    const auto [low, high] = RangeOf(profile.shear, k, part);
    spans.assign(k, 0);
    for (size_t j = 0; j < profile.shear.size(); ++j) spans[j] = -profile.shear[j] * part.Width(j);
    if (!profile.shear.empty()) {
      // This curve is smooth, so a few places along it tell enough.
      const double from = low - part.low[k], to = high - part.high[k];
      const double places[] = {std::lerp(from, to, 0.25), std::lerp(from, to, 0.5),
                               std::lerp(from, to, 0.75)};
      AddCurve([&](double t) { return -LogInside(k, -t); }, {from, to}, places, spans, plane);
    }
    spans.push_back(part.Width(k));
    AddCurve([&](double t) { return HeightAt(profile, t); }, {low, high}, profile.knots, spans,
             plane);
  }
  return plane;
}

// A facet sags below its plane by at most rise^2 / 16 on each axis, and by two thirds of that on
// average. Its integral is its plane's height at the centre, times the volume.
Facet FacetOver(const std::vector<Relief>& reliefs, const Box& box) {
  constexpr double kRounding = 1e-9;
  std::vector<Relief::Plane> planes;
  double log_sum = kLogZero;
  for (const Relief& relief : reliefs) {
    const Relief::Plane& plane = planes.emplace_back(relief.PlaneIn(box));
    log_sum = LogSum(log_sum, plane.centre + plane.above);
  }
  Facet facet;
  double sag = 0;
  std::vector<double> gaps(box.dim());
  for (size_t k = 0; k < box.dim(); ++k) {
    double mean = 0;
    for (const Relief::Plane& plane : planes)
      mean += std::exp(plane.centre + plane.above - log_sum) * plane.rises[k];
    const double rise = facet.rises.emplace_back(
        std::clamp(static_cast<float>(mean), -Mosaic::kSteepest, Mosaic::kSteepest));
    sag += rise * rise / 16;
    gaps[k] = rise * rise / 48;
  }
  // Each shape's plane lies under the facet's, once that is lifted by what their slopes differ.
  double log_level = kLogZero;
  for (Relief::Plane& plane : planes) {
    for (size_t k = 0; k < box.dim(); ++k) {
      const double tilt = std::abs(plane.rises[k] - facet.rises[k]) / 2;
      plane.above += tilt;
      plane.gaps[k] += tilt;
    }
    log_level = LogSum(log_level, plane.centre + plane.above);
  }
  for (const Relief::Plane& plane : planes) {
    const double share = std::exp(plane.centre + plane.above - log_level);
    for (size_t k = 0; k < box.dim(); ++k) gaps[k] += share * plane.gaps[k];
  }
  facet.primary = std::exp(log_level + sag + box.LogVolume() + kRounding);
  facet.waste = -facet.primary * std::expm1(-std::accumulate(gaps.begin(), gaps.end(), 0.0));
  facet.axis = static_cast<uint32_t>(std::ranges::max_element(gaps) - gaps.begin());
  return facet;
}

}  // namespace foam
