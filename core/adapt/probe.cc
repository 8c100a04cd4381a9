// Probes of a leaf's surface. Mass that ordinary points are too few to hit, such as a sliver of a
// cut region or the side of a ridge, comes in from a neighbour and so shows on the surface.
#include <algorithm>
#include <cmath>

#include "core/adapt/leaf.h"
#include "core/base/status.h"

namespace foam {
namespace {

size_t OutsidePoints(size_t dim) { return 4 + 4 * std::min<size_t>(dim, 8); }

// The box, less a hair. At the domain's own faces, where the density may be singular, less more.
Box Inner(const Box& box) {
  constexpr double kHair = 1e-9;
  constexpr double kAtFace = 0.002;
  Box inner = box;
  for (size_t k = 0; k < box.dim(); ++k) {
    inner.low[k] =
        std::nextafter(box.low[k] + (box.low[k] == 0 ? kAtFace : kHair) * box.Width(k), 1.0);
    inner.high[k] =
        std::nextafter(box.high[k] - (box.high[k] == 1 ? kAtFace : kHair) * box.Width(k), 0.0);
  }
  return inner;
}

// The points outside the box that are highest and nearest.
Sample Neighbours(const Sample& points, const Box& box) {
  constexpr double kDropPerWidth = 12;
  std::vector<double> squares(points.size());
  for (size_t k = 0; k < box.dim(); ++k) {
    const double scale = 1 / box.Width(k);
    for (size_t i = 0; i < points.size(); ++i) {
      const double gap =
          std::max({box.low[k] - points.x[k][i], points.x[k][i] - box.high[k], 0.0}) * scale;
      squares[i] += gap * gap;
    }
  }
  std::vector<std::pair<double, uint32_t>> order;
  for (uint32_t i = 0; i < points.size(); ++i) {
    if (squares[i] > 0)
      order.emplace_back(kDropPerWidth * std::sqrt(squares[i]) - points.log_f[i], i);
  }
  std::vector<uint32_t> chosen(std::min(order.size(), OutsidePoints(box.dim())));
  std::nth_element(order.begin(), order.begin() + std::ssize(chosen), order.end());
  for (size_t i = 0; i < chosen.size(); ++i) chosen[i] = order[i].second;
  return points.Pick(chosen);
}

}  // namespace

Leaf Leaf::Half(Cut at, bool upper) const {
  Box box = model.box;
  (upper ? box.low : box.high)[at.axis] = at.at;
  Leaf part{.model = model.Within(box), .log_parent = std::max(log_ceiling, log_parent - 2)};
  const auto inside = [&](const Sample& points) {
    return points.Where([&](size_t i) {
      bool is_inside = true;
      for (size_t k = 0; k < box.dim(); ++k)
        is_inside &= points.x[k][i] >= box.low[k] && points.x[k][i] < box.high[k];
      return is_inside;
    });
  };
  part.known = inside(known);
  part.spills = inside(spills);
  // No point can stand for more than a small part of its leaf.
  const double log_most = box.LogVolume() - std::log(32);
  for (double& log_volume : part.known.log_volume) log_volume = std::min(log_volume, log_most);
  std::ranges::copy_if(peaks, std::back_inserter(part.peaks),
                       [&](const Peak& peak) { return box.Contains(peak.x); });
  Sample around = Neighbours(known, box);
  around.Append(outside);
  part.outside = Neighbours(around, box);
  // Each empty generation makes hidden mass less likely.
  part.log_nearby =
      known.size() > 0 ? log_ceiling - model.box.LogVolume() : log_nearby - std::log(8);
  return part;
}

absl::StatusOr<Sample> Probe(Leaf& leaf, Allowance& allowance) {
  const Box inner = Inner(leaf.model.box);
  const size_t dim = inner.dim();
  // A leaf that looks empty costs little else, and has the most to hide.
  const size_t corners = (leaf.known.size() == 0 ? 8 : 2) << std::min<size_t>(dim, 4);
  const size_t count = std::min(leaf.outside.size() + corners, allowance.left() / 4);
  const size_t nearest = std::min(leaf.outside.size(), count);
  const Points uniforms = allowance.Uniforms(count - nearest);
  Points x(dim, count);
  for (size_t k = 0; k < dim; ++k) {
    for (size_t i = 0; i < nearest; ++i)
      x[k][i] = std::min(std::max(leaf.outside.x[k][i], inner.low[k]), inner.high[k]);
    for (size_t i = 0; i < uniforms.size(); ++i) {
      // From points on one face to points in a corner.
      const double stretch = 1 / std::max(1.2 * uniforms[dim][i] - 0.4, 1e-3);
      x[k][nearest + i] = std::lerp(inner.low[k], inner.high[k],
                                    std::clamp(0.5 + stretch * (uniforms[k][i] - 0.5), 0.0, 1.0));
    }
  }
  FOAM_ASSIGN_OR_RETURN(Sample probes, allowance.Search(std::move(x)));
  const double log_volume = leaf.model.box.LogVolume() + std::log(kProbeShare);
  const double log_mass = leaf.log_parent + std::log(2e-4);
  for (size_t i = 0; i < count; ++i)
    probes.log_volume[i] =
        probes.log_f[i] > kLogZero ? std::min(log_volume, log_mass - probes.log_f[i]) : 0;
  if (leaf.log_parent > kLogZero) leaf.known.Append(probes.NonZero());
  if (leaf.log_parent == kLogZero || leaf.model.IsFlat()) return probes;
  // A shape's own points cannot show that it is too narrow. A few even ones can.
  FOAM_ASSIGN_OR_RETURN(
      Sample even,
      Model::Flat(leaf.model.box).Draw(std::min<size_t>(8, allowance.left() / 8), allowance));
  std::ranges::fill(even.log_volume, leaf.model.box.LogVolume() - std::log(128));
  leaf.known.Append(even.NonZero());
  return probes;
}

}  // namespace foam
