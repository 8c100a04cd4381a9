#include "core/adapt/tree/fit/shape_fit.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/adapt/tree/fit/model.h"
#include "core/adapt/tree/fit/profiles.h"
#include "core/adapt/tree/fit/refit.h"
#include "core/base/vectors.h"
#include "core/simd/product.h"

namespace foam {
namespace {

// No few points may decide a fit. Afterwards the weights average 1.
void Clip(std::vector<double>& weights) {
  // The upper quartile of a few dozen is accurate enough.
  std::vector<double> some;
  for (size_t i = 0; i < weights.size(); i += weights.size() / 48 + 1) some.push_back(weights[i]);
  const auto quartile = some.begin() + std::ssize(some) * 3 / 4;
  std::nth_element(some.begin(), quartile, some.end());
  const double cap = std::max(8 * *quartile, 1e-6 * std::ranges::max(weights));
  double sum = 0;
  for (double& weight : weights) sum += weight = std::min(weight, cap) + 1e-300;
  const double scale = static_cast<double>(weights.size()) / sum;
  for (double& weight : weights) weight *= scale;
}

}  // namespace

ShapeFit::ShapeFit(Shape& shape, const Box& box, const Sample& data, std::span<const double> target)
    : shape_(shape),
      box_(box),
      data_(data),
      target_(target),
      n_(data.size()),
      power_(FittingPower(box.dim())),
      log_mass_(n_),
      residual_(n_),
      places_(box.dim()) {
  const auto normalize = [this] {
    const double top = std::ranges::max(log_mass_);
    for (double& value : log_mass_) value -= top;
    mass_ = Exps(log_mass_);
  };
  for (size_t i = 0; i < n_; ++i) log_mass_[i] = data.log_volume[i] + target[i];
  normalize();
  const double bulk = Dot(mass_, target) / std::reduce(mass_.begin(), mass_.end());
  for (size_t i = 0; i < n_; ++i)
    log_mass_[i] += std::min((1 - power_) * (bulk - target[i]), kMostLift);
  normalize();
  weight_ = mass_;
  Clip(weight_);
}

std::vector<double> ShapeFit::Coordinate(size_t k) const {
  std::vector<double> t(data_.x[k], data_.x[k] + n_);
  for (size_t j = 0; j < shape_[k].shear.size(); ++j) {
    const double shear = shape_[k].shear[j];
    for (size_t i = 0; i < n_ && shear != 0; ++i) t[i] -= shear * data_.x[j][i];
  }
  return t;
}

void ShapeFit::Locate(size_t k) {
  const std::vector<double>& knots = shape_[k].knots;
  const size_t pieces = shape_[k].pieces();
  double inverse_widths[kMostPieces];
  for (size_t p = 0; p < pieces; ++p) inverse_widths[p] = 1 / (knots[p + 1] - knots[p]);
  Places& places = places_[k];
  places.fraction = Coordinate(k);
  places.piece.resize(n_);
  double* const t = places.fraction.data();
  uint8_t* const found = places.piece.data();
  const double* const edges = knots.data();
  for (size_t i = 0, n = n_; i < n; ++i) {
    size_t piece = 0;
    for (size_t left = pieces; left > 1; left -= left / 2)
      piece += edges[piece + left / 2] <= t[i] ? left / 2 : 0;
    found[i] = static_cast<uint8_t>(piece);
    t[i] = (t[i] - edges[piece]) * inverse_widths[piece];
  }
}

void ShapeFit::Subtract(size_t k, std::span<const double> heights, double sign) {
  const Places& places = places_[k];
  for (size_t i = 0; i < n_; ++i) {
    const double* ends = &heights[places.piece[i]];
    residual_[i] -= sign * (ends[0] + places.fraction[i] * (ends[1] - ends[0]));
  }
}

void ShapeFit::ResetResiduals() {
  std::ranges::copy(target_, residual_.begin());
  for (size_t k = 0; k < shape_.size(); ++k) {
    Locate(k);
    Subtract(k, shape_[k].heights, 1);
  }
  Centre();
}

double ShapeFit::Centre() {
  const double mean = Dot(weight_, residual_) / static_cast<double>(n_);
  for (double& residual : residual_) residual -= mean;
  return mean;
}

void ShapeFit::Reweigh() {
  for (size_t i = 0; i < n_; ++i) weight_[i] = std::min(log_mass_[i] - power_ * residual_[i], 50.0);
  weight_ = Exps(std::move(weight_));
  for (size_t i = 0; i < n_; ++i) {
    const double gap = power_ * residual_[i];
    weight_[i] = std::abs(gap) < 1e-6 ? mass_[i] : std::abs((mass_[i] - weight_[i]) / gap);
  }
  Clip(weight_);
}

// The normal equations are tridiagonal. A penalty on differences between neighbouring changes makes
// a knot with no points follow its neighbours.
void ShapeFit::FitHeights(size_t k) {
  constexpr double kStiffness = 0.02;
  struct Sums {
    double w, wf, wff, wr, wrf;
  };
  std::vector<double>& heights = shape_[k].heights;
  const size_t pieces = shape_[k].pieces();
  Sums sums[kMostPieces];
  std::fill_n(sums, pieces, Sums{});
  for (size_t i = 0; i < n_; ++i) {
    const double w = weight_[i];
    const double f = places_[k].fraction[i];
    Sums& s = sums[places_[k].piece[i]];
    s = {s.w + w, s.wf + w * f, s.wff + w * f * f, s.wr + w * residual_[i],
         s.wrf + w * residual_[i] * f};
  }
  double diagonal[kMostPieces + 1], beside[kMostPieces], change[kMostPieces + 1];
  diagonal[0] = change[0] = 0;
  for (size_t p = 0; p < pieces; ++p) {
    const Sums& s = sums[p];
    diagonal[p] += s.w - 2 * s.wf + s.wff + kStiffness;
    change[p] += s.wr - s.wrf;
    beside[p] = s.wf - s.wff - kStiffness;
    diagonal[p + 1] = s.wff + kStiffness - beside[p] * beside[p] / diagonal[p];
    change[p + 1] = s.wrf - beside[p] * change[p] / diagonal[p];
  }
  change[pieces] /= diagonal[pieces];
  for (size_t p = pieces; p-- > 0;)
    change[p] = (change[p] - beside[p] * change[p + 1]) / diagonal[p];
  for (size_t p = 0; p <= pieces; ++p) heights[p] += change[p];
  Subtract(k, {change, pieces + 1}, 1);
}

// The weighted regression of y on slopes * (x[j] - means[j]) for j < k.
std::vector<double> ShapeFit::Regress(size_t k, std::span<const double> y,
                                      std::span<const double> slopes,
                                      std::vector<double>& means) const {
  std::vector<double> weights(n_);
  for (size_t i = 0; i < n_; ++i) weights[i] = weight_[i] * slopes[i] * slopes[i];
  const double total = std::reduce(weights.begin(), weights.end());
  means.assign(k, 0.0);
  if (!(total > 0)) return means;
  Points columns(k + 1, n_);
  for (size_t j = 0; j < k; ++j) {
    means[j] = Dot(weights, {data_.x[j], n_}) / total;
    for (size_t i = 0; i < n_; ++i) columns[j][i] = slopes[i] * (data_.x[j][i] - means[j]);
  }
  std::ranges::copy(y, columns[k]);
  Matrix sums = arrays::Products(columns, weight_);
  for (size_t j = 0; j < k; ++j) sums(j, j) = sums(j, j) * (1 + 1e-6) + 1e-300;
  return LeastSquares(sums);
}

// A Gauss-Newton step. It turns the profile about the points' centre, so the knots move with it.
void ShapeFit::FitShear(size_t k) {
  Profile& profile = shape_[k];
  double piece_slopes[kMostPieces];
  for (size_t p = 0; p < profile.pieces(); ++p) {
    piece_slopes[p] =
        -(profile.heights[p + 1] - profile.heights[p]) / (profile.knots[p + 1] - profile.knots[p]);
  }
  std::vector<double> slopes(n_), means;
  for (size_t i = 0; i < n_; ++i) slopes[i] = piece_slopes[places_[k].piece[i]];
  const std::vector<double> step = Regress(k, residual_, slopes, means);
  Profile turned = profile;
  for (size_t j = 0; j < k; ++j) turned.shear[j] += step[j];
  const double shift = Dot(step, means);
  for (double& knot : turned.knots) knot -= shift;
  const auto [low, high] = RangeOf(turned.shear, k, box_);
  constexpr double kWidest = 1000;  // Beyond this the axis is all but parallel to the ridge.
  if (!(high - low < kWidest * box_.Width(k)) ||
      std::ranges::adjacent_find(turned.knots) != turned.knots.end())
    return;
  Restrict(turned, {low, high});
  if (turned.pieces() >= kMostPieces) return;
  Subtract(k, profile.heights, -1);
  profile = std::move(turned);
  Locate(k);
  Subtract(k, profile.heights, 1);
}

bool ShapeFit::Restart(bool sheared) {
  constexpr double kLeastExplained = 0.05;
  const size_t dim = shape_.size();
  const size_t pieces = std::clamp<size_t>(n_ / (6 * dim), 2, 12);
  const auto n = static_cast<double>(n_);
  const auto variance = [&](std::vector<double> t) {
    const double mean = Dot(weight_, t) / n;
    for (double& value : t) value = (value - mean) * (value - mean);
    return Dot(weight_, t);
  };
  const double effective = n * n / Dot(weight_, weight_);
  bool any = false;
  for (size_t k = 0; k < dim; ++k) {
    Profile& profile = shape_[k] = {};
    if (sheared && k > 0) {
      const std::vector<double> x = Coordinate(k);
      std::vector<double> means;
      profile.shear = Regress(k, x, std::vector(n_, 1.0), means);
      const double by_chance = (static_cast<double>(k) + 3) / effective;
      if (!(variance(Coordinate(k)) < (1 - kLeastExplained - by_chance) * variance(x)))
        profile.shear.clear();
      any = any || !profile.shear.empty();
    }
  }
  if (sheared && !any) return false;
  for (size_t k = 0; k < dim; ++k) {
    Profile& profile = shape_[k];
    const std::vector<double> t = Coordinate(k);
    // A few hundred points place the knots well enough.
    std::vector<std::pair<double, double>> order;
    double total = 0;
    for (size_t i = 0; i < n_; i += n_ / 256 + 1)
      total += order.emplace_back(t[i], std::sqrt(weight_[i])).second;
    std::ranges::sort(order);
    const auto [low, high] = RangeOf(profile.shear, k, box_);
    profile.knots = {low};
    double below = 0;
    for (const auto& [at, weight] : order) {
      below += weight / total * static_cast<double>(pieces);
      const bool due =
          below >= static_cast<double>(profile.knots.size()) && profile.knots.size() < pieces;
      if (due && HasRoom(profile.knots.back(), at) && HasRoom(at, high))
        profile.knots.push_back(at);
    }
    profile.knots.push_back(high);
    profile.heights.assign(profile.knots.size(), 0.0);
    Taper(profile, {order.front().first, order.back().first});
  }
  return any;
}

// A sheared axis is normalised over a window that moves with the earlier axes, which the sum of
// profiles leaves out. The axes without shear take up what they can of that.
double ShapeFit::AbsorbNormalisation() {
  const std::vector<double> log_density = LogDensity(shape_, box_, data_.x);
  for (size_t i = 0; i < n_; ++i) residual_[i] = target_[i] - log_density[i];
  double log_mass = Centre();
  Reweigh();
  for (size_t k = 0; k < shape_.size(); ++k) {
    if (!shape_[k].shear.empty()) continue;
    Locate(k);
    log_mass -= LogMass(shape_[k]);
    FitHeights(k);
    log_mass += LogMass(shape_[k]);
    Floor(shape_[k]);
  }
  return log_mass;
}

double ShapeFit::Run(int iterations) {
  constexpr double kFinest = 4e-4;
  constexpr double kNoiseShare = 0.5;  // A knot's own noise, as a share of the points' scatter.
  const auto sweep = [this] {
    for (size_t k = shape_.size(); k-- > 0;) {
      FitHeights(k);
      if (shape_[k].shear.empty()) continue;
      FitShear(k);
      FitHeights(k);
    }
  };
  ResetResiduals();
  for (int iteration = 0; iteration < iterations; ++iteration) {
    if (iteration > 0) Reweigh();
    sweep();
  }
  double scatter = 0;
  for (size_t i = 0; i < n_; ++i) scatter += weight_[i] * std::min(std::abs(residual_[i]), 1.0);
  if (!std::isfinite(scatter)) return NAN;
  // The axes' errors add up, so each of many may have only its part of the scatter.
  const double axes = std::max(static_cast<double>(shape_.size()) / 3, 1.0);
  const double tolerance =
      std::max(kNoiseShare * scatter / static_cast<double>(n_) / std::sqrt(axes), kFinest);
  for (Profile& profile : shape_) Prune(profile, tolerance);
  ResetResiduals();
  Reweigh();
  sweep();

  const bool sheared =
      std::ranges::any_of(shape_, [](const Profile& p) { return !p.shear.empty(); });
  double log_mass = 0;
  if (!sheared) {
    std::ranges::copy(target_, residual_.begin());
    for (size_t k = 0; k < shape_.size(); ++k) {
      Subtract(k, shape_[k].heights, 1);
      log_mass += LogMass(shape_[k]);
    }
    log_mass += Centre();
  }
  for (Profile& profile : shape_) {
    if (profile.pieces() == 1) Prune(profile, kFinest);
    Floor(profile);
  }
  if (!IsSound(shape_, box_)) return NAN;
  return sheared ? AbsorbNormalisation() : log_mass;
}

}  // namespace foam
