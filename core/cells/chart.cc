#include "core/cells/chart.h"

#include <algorithm>
#include <cmath>

#include "core/simd/arrays.h"
#include "core/simd/normal.h"
#include "core/simd/widths.h"

namespace foam {
namespace {

constexpr double kMargin = 1e-6;
constexpr double kNearest = 0x1p-53;  // To a face of the cube.
constexpr double kTiny = 1e-150;

// Closer to the side of a slab, rounding could put a point into the next.
bool IsInSlab(double share) { return share > 1e-10 && share < 1 - 1e-10; }

}  // namespace

std::pair<double, double> Chart::Axis::Line(double u) const {
  if (!focused) return {u, 1};
  const double span = 1 - p_low - q_high;
  const double p = p_low + u * span;
  const double q = q_high + (1 - u) * span;
  const double inverse = 1 / (p * q);
  return {((p_low - 0.5) + u * span) * inverse, 0.5 * span * (p * p + q * q) * inverse * inverse};
}

// Hardly any point lies in a margin, so those are mended afterwards.
FOAM_FOR_EACH_WIDTH void Chart::Axis::FromUnit(Link link, const double* u, size_t n, double* y,
                                               double* slopes) const {
  const Axis own = *this;
  const bool from_low = link == Link::kLog && std::isfinite(low);
  const bool from_high = link == Link::kLog && !from_low;
  const double m = margin;
  for (size_t i = 0; i < n; ++i)
    std::tie(y[i], slopes[i]) = own.Line(std::min(std::max(u[i], kNearest), 1 - kNearest));
  for (size_t i = arrays::AllWithin(y, n, low + 2 * m, high - 2 * m) ? n : 0; i < n; ++i) {
    const double above = std::max(y[i] - low, kTiny), below = std::max(high - y[i], kTiny);
    if (above < m && !from_low) {
      y[i] = low + m * (2 - m / above);
      slopes[i] *= (m / above) * (m / above);
    } else if (below < m && !from_high) {
      y[i] = high - m * (2 - m / below);
      slopes[i] *= (m / below) * (m / below);
    }
  }
  if (link != Link::kLog) return;
  for (size_t i = 0; i < n; ++i) {
    y[i] = std::max(from_low ? y[i] - own.low : own.high - y[i], kTiny);
    slopes[i] /= y[i];
  }
}

FOAM_FOR_EACH_WIDTH void Chart::Axis::ToUnit(Link link, size_t n, double* y) const {
  const Axis own = *this;
  const bool from_low = link == Link::kLog && std::isfinite(low);
  const bool from_high = link == Link::kLog && !from_low;
  const double m = margin;
  if (link == Link::kLog) {
    for (size_t i = 0; i < n; ++i) y[i] = from_low ? own.low + y[i] : own.high - y[i];
  }
  for (size_t i = arrays::AllWithin(y, n, low + m, high - m) ? n : 0; i < n; ++i) {
    if (y[i] < low + m && !from_low) {
      y[i] = low + m * m / (low + 2 * m - y[i]);
    } else if (y[i] > high - m && !from_high) {
      y[i] = high - m * m / (y[i] - high + 2 * m);
    }
  }
  if (!focused) return;
  for (size_t i = 0; i < n; ++i) {
    const double tail = 1 / (1 + std::abs(y[i]) + std::sqrt(1 + y[i] * y[i]));
    y[i] = ((y[i] <= 0 ? tail : 1 - tail) - own.p_low) / (1 - own.p_low - own.q_high);
  }
}

Chart::Chart(const Domain& domain, std::vector<Link> links, Interval slab)
    : links_(std::move(links)), slab_(slab), given_(domain.given()) {
  for (size_t k = 0; k < domain.dim(); ++k) {
    const AxisMap& map = domain.axis(k);
    Axis& axis = axes_.emplace_back(Axis{map.focus().scale > 0, map.p_low(), map.q_high()});
    axis.low = axis.Line(0).first;
    axis.high = axis.Line(1).first;
    axis.margin = kMargin * std::min(axis.high - axis.low, 1.0);
  }
}

Chart::Charted Chart::FromUnit(const Points& unit) const {
  const size_t n = unit.size();
  Charted charted{Points(unit.dim(), n), std::vector<double>(Padded(n))};
  std::vector<double> slopes(Padded(n), 1.0);
  for (size_t k = 0; k < unit.dim(); ++k) {
    const Axis& axis = axes_[k];
    double* const y = charted.y[k];
    if (links_[k] == Link::kProbit) {
      const bool in_slab = IsOfSlab() && k + 1 == axes_.size();
      const double width = slab_.high - slab_.low,
                   log_width = in_slab ? arrays::PortableLog(width) : 0;
      for (size_t i = 0; i < n && in_slab; ++i) {
        const double share = (unit[k][i] - slab_.low) / width;
        y[i] = IsInSlab(share) ? share : 0.5;
        charted.log_slope[i] -= IsInSlab(share) ? log_width : INFINITY;
      }
      arrays::NormalQuantile(in_slab ? y : unit[k], n, y);
      for (size_t i = 0; i < n; ++i)
        charted.log_slope[i] += y[i] * y[i] / 2 + arrays::kLogRootTwoPi;
      continue;
    }
    axis.FromUnit(links_[k], unit[k], n, y, slopes.data());
    if (links_[k] == Link::kLog) arrays::LogAbs(y, n, y);
    if (arrays::AllWithin(slopes.data(), n, 1, 1)) continue;
    arrays::LogAbs(slopes.data(), n, slopes.data());
    for (size_t i = 0; i < n; ++i) charted.log_slope[i] += slopes[i];
  }
  return charted;
}

Points Chart::ToUnit(Points y) const {
  const size_t n = y.size();
  for (size_t k = 0; k < axes_.size(); ++k) {
    const Axis& axis = axes_[k];
    if (links_[k] == Link::kProbit) {
      arrays::NormalBelow(y[k], n, y[k]);
      for (double& u : std::span(y[k], IsOfSlab() && k + 1 == axes_.size() ? n : 0))
        u = IsInSlab(u) ? slab_.low + u * (slab_.high - slab_.low) : 0;
      continue;
    }
    if (links_[k] == Link::kLog) arrays::Exp(y[k], n, 0, y[k]);
    axis.ToUnit(links_[k], n, y[k]);
  }
  return y;
}

bool Chart::AreInside(const Points& unit) {
  for (size_t k = 0; k < unit.dim(); ++k) {
    if (!arrays::AllWithin(unit[k], unit.size(), kNearest, 1 - kNearest)) return false;
  }
  return true;
}

bool Chart::IsInside(const Points& unit, size_t i) {
  bool inside = true;
  for (size_t k = 0; k < unit.dim(); ++k)
    inside &= unit[k][i] >= kNearest && unit[k][i] <= 1 - kNearest;
  return inside;
}

}  // namespace foam
