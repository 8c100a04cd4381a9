#include "core/space/vanished_tails.h"

#include <algorithm>
#include <cmath>

namespace foam {
namespace {

// The line from the middle of the domain, at 0, out to a point, at 1.
class Ray {
 public:
  Ray(const Integrand& integrand, const Domain& domain, std::span<const double> end)
      : integrand_(integrand), end_(end) {
    for (size_t k = 0; k < domain.dim(); ++k) {
      const Variable& variable = domain.variables()[k];
      const Focus focus = domain.axis(k).focus();
      const bool focused = focus.scale > 0 && !variable.log;
      start_.push_back(std::clamp(focused ? focus.centre : 0, variable.low, variable.high));
      scales_.push_back(focused ? focus.scale : 1);
    }
  }

  Points At(double along) const {
    Points point(end_.size(), 1);
    for (size_t k = 0; k < end_.size(); ++k) point[k][0] = std::lerp(start_[k], end_[k], along);
    return point;
  }

  double LogValue(double along) const {
    double values[kLanes];
    if (!integrand_.Evaluate(At(along), values).ok()) return NAN;
    return integrand_.is_log() ? values[0] : std::log(std::abs(values[0]));
  }

  bool IsSound(double along) const { return LogValue(along) < INFINITY; }
  bool Overflows(double along) const { return integrand_.Overflows(At(along)); }

  // The axis along which it goes furthest.
  size_t MainAxis() const {
    const auto length = [&](size_t k) { return std::abs(end_[k] - start_[k]) / scales_[k]; };
    size_t main = 0;
    for (size_t k = 1; k < end_.size(); ++k) main = length(k) > length(main) ? k : main;
    return main;
  }
  bool Rises(size_t k) const { return end_[k] > start_[k]; }

 private:
  const Integrand& integrand_;
  std::span<const double> end_;
  std::vector<double> start_, scales_;
};

// Whether the last three quarters of the way to `edge` hold nothing, against the first.
bool HasVanished(const Ray& ray, double edge, double beyond) {
  constexpr double kLogNothing = -28;
  constexpr int kOctaves = 24;
  double outer = -INFINITY, inner = -INFINITY;  // Of the mass in an octave.
  for (int octave = 0; octave < kOctaves; ++octave) {
    const double along = std::ldexp(edge, -octave);
    const double log_mass = ray.LogValue(along) + std::log(along);
    if (octave <= 2 && std::isnan(log_mass)) return false;
    double& side = octave <= 2 ? outer : inner;
    side = std::max(side, log_mass);
  }
  return outer <= inner + kLogNothing && (inner > -INFINITY || ray.Overflows(beyond));
}

}  // namespace

bool VanishedTails::Hold(const Integrand& integrand, const Domain& domain,
                         std::span<const double> point) {
  constexpr int kMostHalvings = 56;
  const std::lock_guard lock(mutex_);
  alive_.resize(domain.dim());
  for (size_t k = 0; k < domain.dim(); ++k) {
    if (!alive_[k].Holds(point[k])) return true;
  }
  const Ray ray(integrand, domain, point);
  double sound = 0.5, bad = 1;
  for (int step = 0; !ray.IsSound(sound); ++step) {
    if (step == kMostHalvings) return false;
    bad = sound;
    sound /= 2;
  }
  // An infinity may be the top of a narrow peak, which shows only right beside it.
  const int bisections = std::isnan(ray.LogValue(bad)) ? 8 : 52;
  for (int step = 0; step < bisections; ++step) {
    const double middle = (sound + bad) / 2;
    (ray.IsSound(middle) ? sound : bad) = middle;
  }
  if (!HasVanished(ray, sound, bad)) return false;
  const size_t k = ray.MainAxis();
  (ray.Rises(k) ? alive_[k].high : alive_[k].low) = ray.At(sound)[k][0];
  return true;
}

}  // namespace foam
