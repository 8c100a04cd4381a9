#include "core/adapt/search/tempering.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/search/unconstrained.h"
#include "core/base/vectors.h"
#include "core/simd/normal.h"

namespace foam {
namespace {

using Vector = std::vector<double>;

constexpr size_t kParticles = 256, kProbes = 2048;

// The target is the standard normal times exp(power * log_ratio - stiffness * margin).
struct Particles {
  Points y;
  Vector log_ratios;  // Of the uncut density to the standard normal.
  Vector margins;     // By which the cuts fail.

  Particles Pick(std::span<const uint32_t> indices) const {
    Particles picked{y.Pick(indices)};
    for (const uint32_t i : indices) {
      picked.log_ratios.push_back(log_ratios[i]);
      picked.margins.push_back(margins[i]);
    }
    return picked;
  }

  // Those that lie the same way from the origin as the first does, by mean shift.
  Particles Cluster() const {
    Vector centre = y.Get(0);
    std::vector<uint32_t> near;
    for (int pass = 0; pass < 4; ++pass) {
      std::vector<uint32_t> next;
      for (uint32_t i = 0; i < y.size(); ++i) {
        if (Dot(y.Get(i), centre) > (pass == 0 ? 0 : Dot(centre, centre) / 2)) next.push_back(i);
      }
      if (next.empty()) break;
      centre = Pick(near = std::move(next)).Gaussian().centre;
    }
    return Pick(near);
  }

  Laplace Gaussian() const {
    const Vector shares(y.size(), 1 / static_cast<double>(y.size()));
    Vector centre, widths;
    for (size_t k = 0; k < y.dim(); ++k) {
      const double mean = centre.emplace_back(Dot(shares, {y[k], y.size()}));
      const Vector gaps = Plus({y[k], y[k] + y.size()}, -mean / shares[0], shares);
      widths.push_back(std::sqrt(Dot(gaps, gaps) * shares[0]) + 1e-12 * std::abs(mean));
    }
    return {std::move(centre), Matrix::Diagonal(widths)};
  }
};

class Sequence {
 public:
  Sequence(std::span<const Unconstrained> axes, Budget& budget) : axes_(axes), budget_(budget) {}

  // A population soon loses all but one of several regions. So each that is found is fenced off,
  // and the next sought, as in Der Kiureghian and Dakessian (1998).
  absl::StatusOr<std::vector<Seed>> Run() {
    constexpr size_t kMostRegions = 6, kPlaces = 64;
    constexpr double kLogSlight = -7;
    std::vector<Seed> seeds;
    while (seeds.size() < kMostRegions) {
      FOAM_ASSIGN_OR_RETURN(const bool reached,
                            Harden(seeds.empty() ? kLogZero : seeds[0].log_mass + kLogSlight));
      if (!reached) break;
      const Particles passed = at_.Pick(Inside());
      const Laplace whole = GaussianOn(passed), part = GaussianOn(passed.Cluster());
      FOAM_ASSIGN_OR_RETURN(const bool is_convex, Suits(part, 1));
      FOAM_ASSIGN_OR_RETURN(const bool is_shell, Suits(whole, is_convex ? 1 : kProbes));
      if (is_convex || is_shell) seeds.push_back(SeedOf(is_convex ? part : whole, axes_, 0));
      fences_.push_back(part.centre);
      if (is_convex) continue;
      // They are too many, and left to the multistart.
      for (const uint32_t i : Resample(Vector(passed.y.size(), 1), is_shell ? 0 : kPlaces, 0.5))
        seeds.push_back({SeedOf({passed.y.Get(i), whole.basis}, axes_, 0).centre});
      break;
    }
    return seeds;
  }

 private:
  // Returns whether half of the particles have passed the cuts, with more mass than the least.
  absl::StatusOr<bool> Harden(double log_least) {
    constexpr int kMoves = 6;
    constexpr uint64_t kStepCalls = 2 * kParticles * (kMoves + 1);
    if (budget_.left() < kStepCalls) return false;
    power_ = stiffness_ = log_mass_ = 0;
    length_ = 0.5;
    FOAM_ASSIGN_OR_RETURN(at_, Look(rng_.Normals(axes_.size(), kParticles)));
    while (power_ < 1 || 2 * Inside().size() < kParticles) {
      const bool stiffens = power_ == 1;
      const Vector logs = stiffens ? Times(-1, at_.margins) : at_.log_ratios;
      if (budget_.left() < kStepCalls || std::ranges::max(logs) == kLogZero ||
          (stiffens && log_mass_ < log_least))
        return false;
      const double step = std::min(BearableStep(logs), stiffens ? INFINITY : 1 - power_);
      stiffens ? stiffness_ += step : power_ = step < 1 - power_ ? power_ + step : 1;
      log_mass_ += LogSum(Times(step, logs)) - std::log(kParticles);
      at_ = at_.Pick(Resample(Shares(Times(step, logs)), kParticles, rng_.Uniform()));
      const Laplace gaussian = at_.Gaussian();
      for (int move = 0; move < kMoves; ++move) FOAM_RETURN_IF_ERROR(Move(gaussian));
    }
    return true;
  }

  // Each takes two calls, with the stiffness 0 and 1.
  absl::StatusOr<Particles> Look(Points y) {
    const size_t n = y.size();
    Points x(y.dim() + 1, 2 * n);
    Particles particles{{}, Vector(n), Vector(n)};
    for (size_t k = 0; k < y.dim(); ++k) {
      for (size_t i = 0; i < n; ++i) {
        const auto [user, log_slope] = axes_[k].ToUser(y[k][i]);
        x[k][i] = x[k][n + i] = user;
        particles.log_ratios[i] += log_slope + y[k][i] * y[k][i] / 2 + arrays::kLogRootTwoPi;
      }
    }
    std::fill_n(std::fill_n(x[y.dim()], n, 0.0), n, 1.0);
    FOAM_ASSIGN_OR_RETURN(const Sample seen, budget_.Evaluate(Call::kUser, std::move(x)));
    for (size_t i = 0; i < n; ++i) {
      particles.log_ratios[i] += seen.log_f[n + i] == kLogZero ? kLogZero : seen.log_f[i];
      particles.margins[i] = seen.log_f[n + i] == kLogZero ? 0 : seen.log_f[i] - seen.log_f[n + i];
    }
    for (const Vector& fence : fences_) {
      for (size_t i = 0; i < n; ++i) {
        if (Dot(y.Get(i), fence) > Dot(fence, fence) / 2) particles.log_ratios[i] = kLogZero;
      }
    }
    particles.y = std::move(y);
    return particles;
  }

  std::vector<uint32_t> Inside() const {
    std::vector<uint32_t> inside;
    for (uint32_t i = 0; i < kParticles; ++i) {
      if (at_.margins[i] == 0) inside.push_back(i);
    }
    return inside;
  }

  // The factor on the logarithms that leaves half of the particles effective.
  static double BearableStep(const Vector& logs) {
    const auto alive = static_cast<double>(logs.size() - std::ranges::count(logs, kLogZero));
    double low = -60, high = 60;  // Logarithms.
    while (high - low > 0.05) {
      const double middle = (low + high) / 2;
      (EffectiveCount(Shares(Times(std::exp(middle), logs))) > alive / 2 ? low : high) = middle;
    }
    return std::exp(low);
  }

  // Preconditioned Crank-Nicolson steps (Cotter and others, 2013), which do not shrink with the
  // dimension.
  absl::Status Move(const Laplace& gaussian) {
    Points y = rng_.Normals(axes_.size(), kParticles);
    Vector log_odds(kParticles);
    const double kept = std::sqrt(1 - length_ * length_);
    for (size_t k = 0; k < y.dim(); ++k) {
      const double centre = gaussian.centre[k], width = gaussian.basis(k, k);
      for (size_t i = 0; i < kParticles; ++i) {
        const double old = at_.y[k][i], from = (old - centre) / width;
        const double to = kept * from + length_ * y[k][i];
        y[k][i] = centre + width * to;
        log_odds[i] += (to * to - from * from + old * old - y[k][i] * y[k][i]) / 2;
      }
    }
    FOAM_ASSIGN_OR_RETURN(const Particles next, Look(std::move(y)));
    double taken = 0;
    for (size_t i = 0; i < kParticles; ++i) {
      log_odds[i] += power_ * (next.log_ratios[i] - at_.log_ratios[i]) -
                     stiffness_ * (next.margins[i] - at_.margins[i]);
      if (!(std::log(rng_.Uniform()) < log_odds[i])) continue;
      at_.y.Copy(i, next.y, i, 1);
      at_.log_ratios[i] = next.log_ratios[i];
      at_.margins[i] = next.margins[i];
      taken += 1.0 / kParticles;
    }
    length_ = std::min(length_ * std::exp(taken - 0.35), 1.0);
    return absl::OkStatus();
  }

  // Of the particles that pass the cuts, with their share of the mass.
  Laplace GaussianOn(const Particles& passed) const {
    Laplace gaussian = passed.Gaussian();
    gaussian.log_mass = log_mass_ + std::log(static_cast<double>(passed.y.size()) / kParticles);
    gaussian.log_height = gaussian.log_mass;
    for (size_t k = 0; k < axes_.size(); ++k)
      gaussian.log_height -= std::log(gaussian.basis(k, k)) + arrays::kLogRootTwoPi;
    return gaussian;
  }

  // Whether its centre passes the cuts, or else its draws serve, as they do for a shell.
  absl::StatusOr<bool> Suits(const Laplace& gaussian, size_t probes) {
    constexpr double kFewest = 8;
    if (budget_.left() < 2 * probes) return false;
    const Points z = rng_.Normals(axes_.size(), probes);
    Points y = z;
    Vector logs(probes);
    for (size_t k = 0; k < y.dim(); ++k) {
      for (size_t i = 0; i < probes; ++i) {
        y[k][i] = gaussian.centre[k] + (i == 0 ? 0 : gaussian.basis(k, k) * z[k][i]);
        logs[i] += (z[k][i] * z[k][i] - y[k][i] * y[k][i]) / 2;
      }
    }
    FOAM_ASSIGN_OR_RETURN(const Particles seen, Look(std::move(y)));
    for (size_t i = 0; i < probes; ++i)
      logs[i] += seen.margins[i] == 0 ? seen.log_ratios[i] : kLogZero;
    return logs[0] > kLogZero || EffectiveCount(Shares(std::move(logs))) >= kFewest;
  }

  std::span<const Unconstrained> axes_;
  Budget& budget_;
  Rng rng_ = budget_.NewRng();
  Particles at_;
  std::vector<Vector> fences_;  // The centres of the regions so far.
  double power_ = 0, stiffness_ = 0, log_mass_ = 0;
  double length_ = 0.5;
};

}  // namespace

absl::StatusOr<std::vector<Seed>> Temper(const Density& density, const BuildTask& task) {
  std::vector<Variable> variables = density.domain().variables();
  const std::vector<Unconstrained> axes(density.domain().variables().begin(),
                                        density.domain().variables().end());
  variables.push_back({"stiffness", -1, 2});
  const Density softened(density.integrand()->softened(), Domain(std::move(variables)), {});
  Budget budget(softened, task);
  budget.Begin("tempering");
  return Sequence(axes, budget).Run();
}

}  // namespace foam
