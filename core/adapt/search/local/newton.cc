#include "core/adapt/search/local/newton.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/adapt/search/local/compass.h"
#include "core/adapt/search/local/stencil.h"
#include "core/base/vectors.h"

namespace foam {
namespace {

using Vector = std::vector<double>;

constexpr int kMostSteps = 20;
constexpr int kMostBumps = 5;  // Into a bound or a zero.
constexpr double kSlightGain = 0.01;
constexpr double kEndless = 1e11;  // A ridge this much longer than wide is beyond doubles anyway.
constexpr double kLineSearch[] = {2, 1, 0.5, 0.25, 1.0 / 16, 1.0 / 64, 1.0 / 1024};

// Shortens the steps that met a zero. Returns whether any did.
bool BackOff(const Vector& values, Matrix& basis) {
  if (std::ranges::min(values) > kLogZero) return false;
  for (size_t k = 0; k < basis.columns; ++k)
    basis.ScaleColumn(k, std::isfinite(Curvature(values, k)) ? 0.6 : 0.2);
  return true;
}

// From the centre of a stencil to the rest.
double MeanDrop(const Vector& values) {
  return values[0] -
         std::reduce(values.begin() + 1, values.end()) / static_cast<double>(values.size() - 1);
}

class Iteration {
 public:
  Iteration(Laplace start, const Atlas& atlas, Allowance& allowance)
      : atlas_(atlas), allowance_(allowance), dim_(start.centre.size()), at_(std::move(start)) {}

  Job<Settled> Run() {
    constexpr double kLogFarLighter = 3;
    const Matrix stencil = Stencil(dim_, 1, dim_ <= kMostForCurvature);
    const uint64_t calls =
        stencil.columns + std::size(kLineSearch) + (dim_ > kFewDimensions ? 2 : 1) * (2 * dim_ + 1);
    for (int step = 0, bumps = 0, idle = 0;
         step < kMostSteps && bumps <= kMostBumps && idle < 3 && allowance_.left() >= calls;
         ++step) {
      const Vector values = co_await ValuesAt(at_, stencil, atlas_, allowance_);
      if (BackOff(values, at_.basis)) {
        growth_ = std::max(std::sqrt(growth_), kLeastGrowth);
        ++bumps;
        continue;
      }
      const Matrix line = Turn(values, step == 0);
      const std::optional<Inverse> inverse = Invert(at_.basis);
      if (!inverse) break;
      at_.log_mass = atlas_.LogMass(values[0], inverse->log_determinant);
      if (IsEndless(inverse->matrix)) {
        co_return Settled{.log_endless = at_.log_mass};
      }
      const Vector along = co_await ValuesAt(at_, line, atlas_, allowance_);
      const size_t best = std::ranges::max_element(along) - along.begin();
      const double gain = std::max(along[best] - values[0], 0.0);
      const bool done = gain < kSlightGain && mismatch_ < 2;
      at_.isolated = done;
      if (!done) Keep(values[0]);
      if (gain > 0) MoveBy(line, best);
      if (done) Keep(values[0] + gain);
      if (done ||
          (mismatch_ < kMeasured && best_ && at_.log_mass < best_->log_mass - kLogFarLighter))
        break;
      idle = gain < kSlightGain && growth_ <= kLeastGrowth ? idle + 1 : 0;
    }
    if (!best_ || allowance_.left() <= 2 * dim_) co_return Settled{best_};
    // Along a curved ridge, the drop grows with the fourth power of the step.
    const Matrix far = Stencil(dim_, kLong, false);
    const Vector values = co_await ValuesAt(*best_, far, atlas_, allowance_);
    for (size_t k = 0; k < dim_; ++k) {
      const double curvature = Curvature(values, k) / (kLong * kLong);
      best_->isolated &= curvature < kLong || std::isinf(curvature);
    }
    constexpr double kPointed = 0.8 * kLong * kLong / 2;  // Short of a Gaussian's drop.
    if (dim_ > kFewDimensions && MeanDrop(values) < kPointed && allowance_.left() > 2 * dim_) {
      const double log_surplus = co_await LogSurplus(MeanDrop(values));
      best_->basis.Scale(std::exp(log_surplus / static_cast<double>(dim_)));
      best_->log_mass += log_surplus;
    }
    co_return Settled{best_};
  }

 private:
  static constexpr double kLong = 2;  // A step, in standard deviations.
  static constexpr double kMostGrowth = 100;
  static constexpr double kLeastGrowth = 1.5;
  static constexpr double kMeasured = 16;  // A curvature within this factor of the expected one.

  // In many dimensions, the mass of a pointed peak lies far beyond its curvature's reach: on the
  // shell where log f has dropped by the dimension over the power of the radius. This gives how
  // much more that shell holds than the Gaussian's own, from the drop at a radius of kLong.
  Job<double> LogSurplus(double near_drop) {
    constexpr double kLeastPower = 0.8;  // Below this it levels off, as on a background.
    const auto d = static_cast<double>(dim_);
    const Matrix stencil = Stencil(dim_, kLong * d, false);
    const Vector values = co_await ValuesAt(*best_, stencil, atlas_, allowance_);
    const double drop = MeanDrop(values), power = std::log(drop / near_drop) / std::log(d);
    if (!(power > kLeastPower && power < 2)) co_return 0;
    const double radius = kLong * d * std::pow(d / power / drop, 1 / power);
    co_return std::max(d * (std::log(radius / std::sqrt(d)) - 1 / power + 0.5), 0.0);
  }

  // Whether an infinite axis reaches vastly further along the ridge than across it.
  bool IsEndless(const Matrix& inverse) const {
    const Matrix sharpness = inverse.Transposed();
    for (size_t k = 0; k < dim_ && growth_ == kMostGrowth; ++k) {
      const Variable& variable = atlas_.variables[k];
      if (std::isinf(variable.high - variable.low) &&
          at_.basis.RowLength(k) * sharpness.RowLength(k) > kEndless)
        return true;
    }
    return false;
  }

  // Makes the basis follow the curvature, and returns Newton's step in it, at several lengths.
  Matrix Turn(const Vector& values, bool first) {
    auto [curvatures, step] = TurnToPrincipal(values, at_.basis);
    // Steps that grew too far show that this is no Gaussian, so they now change more gently.
    const bool overshot = !first && curvatures.back() > kMeasured;
    if (overshot) growth_ = std::max(std::sqrt(growth_), kLeastGrowth);
    mismatch_ = 1;
    for (size_t k = 0; k < dim_; ++k) {
      const double curvature = std::max(std::abs(curvatures[k]), 1 / (growth_ * growth_));
      const double factor = std::pow(curvature, overshot && curvature > 1 ? -0.3 : -0.5);
      at_.basis.ScaleColumn(k, factor);
      step[k] /= curvature * factor;
      mismatch_ = std::max({mismatch_, curvature, 1 / std::abs(curvatures[k])});
    }
    return Multiples(step, 1, kLineSearch);
  }

  void MoveBy(const Matrix& line, size_t which) {
    const Matrix steps = at_.basis * line;
    for (size_t k = 0; k < dim_; ++k) at_.centre[k] += steps(k, which);
  }

  void Keep(double log_height) {
    constexpr double kLogAlike = 0.5;  // Among masses this close, the later and higher place wins.
    if (mismatch_ > kMeasured || (best_ && at_.log_mass < best_->log_mass - kLogAlike)) return;
    best_ = at_;
    best_->log_height = log_height;
  }

  const Atlas& atlas_;
  Allowance& allowance_;
  size_t dim_;
  Laplace at_;
  double growth_ = kMostGrowth;  // The most by which a step may lengthen.
  double mismatch_ = 1;          // The largest factor between a curvature and the expected 1.
  std::optional<Laplace> best_;
};

// Whether the density was still rising where the cube's digits end, towards an infinite bound.
bool IsAtInfinity(const Peak& peak, const Atlas& atlas) {
  const double near = 100 * FinestStep(1);
  for (size_t k = 0; k < peak.x.size(); ++k) {
    const Variable& variable = atlas.variables[k];
    if (peak.x[k] < near ? std::isinf(variable.low)
                         : 1 - peak.x[k] < near && std::isinf(variable.high))
      return true;
  }
  return false;
}

}  // namespace

Job<Settled> Newton(Laplace start, const Atlas& atlas, Allowance& allowance) {
  Iteration iteration(std::move(start), atlas, allowance);
  co_return co_await iteration.Run();
}

Job<std::optional<Laplace>> Osculating(Laplace at, const Atlas& atlas, Allowance& allowance) {
  const size_t dim = at.centre.size();
  if (dim > kMostForCurvature) co_return std::nullopt;
  const Matrix stencil = Stencil(dim, 1, true);
  at.basis.Scale(0.01);
  const Vector values = co_await ValuesAt(at, stencil, atlas, allowance);
  if (std::ranges::min(values) == kLogZero) co_return std::nullopt;
  auto [curvatures, step] = TurnToPrincipal(values, at.basis);
  if (!(curvatures[0] > 0)) co_return std::nullopt;
  for (size_t k = 0; k < dim; ++k) {
    at.basis.ScaleColumn(k, 1 / std::sqrt(curvatures[k]));
    step[k] /= std::sqrt(curvatures[k]);
  }
  at.centre = Plus(at.centre, 1, at.basis * step);
  co_return at;
}

Job<Peak> Polish(Peak peak, const Atlas& atlas, Allowance& allowance) {
  const Laplace start = atlas.LaplaceOf(peak);
  const Settled settled = co_await Newton(start, atlas, allowance);
  const std::optional<Laplace>& laplace = settled.laplace;
  if (settled.log_endless) {
    peak.laplace = nullptr;
    peak.log_weighed = settled.log_endless;
    peak.endless = true;
    co_return peak;
  }
  // A cusp holds more than its Gaussian says, by about this factor on each axis.
  const double log_slack = 2 + static_cast<double>(peak.x.size());
  if (!laplace || laplace->log_mass < peak.LogMass() - log_slack) co_return peak;
  // A slow tail has no Gaussian, and must stay where it is for its lost mass to be weighed.
  if (!laplace->isolated && IsAtInfinity(peak, atlas)) co_return peak;
  const Peak top = atlas.PeakAt(*laplace);
  // The map of an infinite range can make a peak of its own, far out in a tail.
  constexpr double kFar = 3;
  if (laplace->DistanceTo(start.centre) > kFar || top.log_f > peak.log_f + 10 * kSlightGain)
    peak = top;
  peak.laplace = std::make_shared<Laplace>(*laplace);
  co_return peak;
}

}  // namespace foam
