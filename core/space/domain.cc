#include "core/space/domain.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/base/status.h"
#include "core/base/text.h"
#include "core/simd/arrays.h"
#include "core/simd/widths.h"
#include "core/space/region.h"

namespace foam {
namespace {

// The p at which (p - 1/2) / (p (1 - p)) equals y. Accurate for y <= 0; P(-y) is 1 - P(y).
double P(double y) { return y <= 0 ? 1 / (1 - y + std::hypot(1.0, y)) : 1 - P(-y); }

}  // namespace

AxisMap::AxisMap(const Variable& variable, Focus focus)
    : low_(variable.low),
      high_(variable.high),
      log_(variable.log),
      focus_(focus),
      t_low_(log_ ? std::log(low_) : low_),
      t_high_(log_ ? std::log(high_) : high_),
      unit_length_(t_high_ - t_low_) {
  if (focus_.scale == 0 && std::isinf(unit_length_)) focus_ = {std::clamp(0.0, t_low_, t_high_), 1};
  if (focus_.scale > 0) {
    p_low_ = P((t_low_ - focus_.centre) / focus_.scale);
    q_high_ = P((focus_.centre - t_high_) / focus_.scale);
    unit_length_ = focus_.scale * (1 - p_low_ - q_high_);
  }
  if (log_) {
    x_middle_ = std::exp(focus_.scale > 0 ? focus_.centre : (t_low_ + t_high_) / 2);
    unit_length_ *= x_middle_;
  }
}

FOAM_FOR_EACH_WIDTH void AxisMap::ToUser(const double* u, size_t n, double* x,
                                         double* slopes) const {
  if (is_linear()) {
    arrays::Affine(u, n, high_ - low_, low_, inner_low_, inner_high_, x);
    return;
  }
  if (focus_.scale == 0) {
    arrays::Affine(u, n, t_high_ - t_low_, t_low_, t_low_, t_high_, x);
    std::fill_n(slopes, n, 1.0);
  } else {
    const double span = 1 - p_low_ - q_high_;
    // Towards an infinite bound, stop where the upper end of the unit interval has to.
    const double u_min = p_low_ < 0x1p-53 ? 0x1p-53 : 0;
    for (size_t i = 0; i < n; ++i) {
      const double v = std::min(std::max(u[i], u_min), 1 - 0x1p-53);
      const double p = p_low_ + v * span;
      const double q = q_high_ + (1 - v) * span;
      const double inverse = 1 / (p * q);
      x[i] = focus_.centre + focus_.scale * (((p_low_ - 0.5) + v * span) * inverse);
      slopes[i] = 0.5 * (p * p + q * q) * inverse * inverse;
    }
  }
  if (log_) {
    arrays::Exp(x, n, 0, x);
    // Beyond the range of a double there is nothing to integrate.
    for (size_t i = 0; i < n; ++i) {
      const double slope = slopes[i] * (x[i] / x_middle_);
      slopes[i] = std::isfinite(slope) ? slope : 0;
    }
  }
  arrays::Affine(x, n, 1, 0, inner_low_, inner_high_, x);
}

// The slope in t is convex, and on a log axis it is multiplied by x, which rises.
double AxisMap::SteepestBetween(const double* x, const double* slopes) const {
  return std::max(log_ ? slopes[0] * (x[1] / x[0]) : slopes[0], slopes[1]);
}

std::pair<double, double> AxisMap::PointAndSlope(double u) const {
  double in[kLanes] = {u};
  double x[kLanes] = {};
  double slopes[kLanes] = {1};
  ToUser(in, 1, x, slopes);
  return {x[0], slopes[0] * unit_length_};
}

double AxisMap::ToUser(double u) const {
  if (u <= 0) return low_;
  return u >= 1 ? high_ : PointAndSlope(u).first;
}

double AxisMap::Slope(double u) const { return PointAndSlope(u).second; }

double AxisMap::ToUnit(double x) const {
  const double t = log_ ? std::log(x) : x;
  if (focus_.scale == 0) return (t - t_low_) / (t_high_ - t_low_);
  return (P((t - focus_.centre) / focus_.scale) - p_low_) / (1 - p_low_ - q_high_);
}

void AxisMap::ToUnit(const double* x, size_t n, double* u) const {
  if (focus_.scale > 0) {
    std::transform(x, x + n, u, [this](double one) { return ToUnit(one); });
    return;
  }
  if (log_) arrays::LogAbs(x, n, u);
  const double* const t = log_ ? u : x;
  const double inverse = 1 / (t_high_ - t_low_);
  for (size_t i = 0; i < n; ++i) u[i] = (t[i] - t_low_) * inverse;
}

Domain::Domain(std::vector<Variable> variables, std::span<const Focus> foci,
               std::shared_ptr<const Region> region)
    : region_(std::move(region)), variables_(region_ ? region_->Box() : std::move(variables)) {
  for (size_t k = 0; k < variables_.size(); ++k) {
    axes_.emplace_back(variables_[k],
                       !foci.empty() ? foci[k] : (region_ ? region_->axes()[k].focus : Focus{}));
  }
}

bool Domain::IsGuided(size_t k) const { return region_ && region_->axes()[k].focus.scale > 0; }

size_t Domain::given() const { return std::ranges::count_if(variables_, &Variable::is_given); }

const std::string& Domain::NameOf(size_t variable) const {
  return region_ ? region_->NameOf(variable) : variables_[variable].name;
}

std::vector<double> Domain::InRegion(std::span<const double> point) const {
  Points one(dim(), 1);
  one.Set(0, point);
  if (region_) region_->ToUser(one);
  return one.Get(0);
}

std::string Domain::Describe(std::span<const double> point) const {
  const std::vector<double> x = InRegion(point);
  std::vector<std::string> parts;
  for (size_t k = 0; k < x.size(); ++k) parts.push_back(fmt::format("{} = {}", NameOf(k), x[k]));
  return List(parts);
}

std::string Domain::DescribeUnit(std::span<const double> unit) const {
  std::vector<double> x;
  for (size_t k = 0; k < dim(); ++k)
    x.push_back(
        axes_[k].ToUser(std::min(unit[k], 1 - unit[k]) < 1e-11 ? std::round(unit[k]) : unit[k]));
  x = InRegion(x);
  std::vector<std::string> parts;
  for (size_t k = 0; k < x.size(); ++k)
    parts.push_back(fmt::format("{} = {:.6g}", NameOf(k), x[k]));
  return List(parts);
}

}  // namespace foam
