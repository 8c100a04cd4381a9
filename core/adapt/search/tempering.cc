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

  // On either side of the centre, along the direction in which they spread most.
  std::vector<Particles> Halves() const {
    const Vector centre = Gaussian().centre;
    Vector way = Plus(y.Get(0), -1, centre);
    std::vector<uint32_t> sides[2];
    for (int pass = 0; pass < 8; ++pass) {
      Vector next(way.size());
      sides[0] = sides[1] = {};
      for (uint32_t i = 0; i < y.size(); ++i) {
        const Vector offset = Plus(y.Get(i), -1, centre);
        sides[Dot(offset, way) > 0 ? 1 : 0].push_back(i);
        next = Plus(std::move(next), Dot(offset, way) > 0 ? 1 : -1, offset);
      }
      way = std::move(next);
    }
    return {Pick(sides[0]), Pick(sides[1])};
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

  absl::StatusOr<std::vector<Seed>> Run() {
    constexpr int kMoves = 6;
    FOAM_ASSIGN_OR_RETURN(at_, Look(rng_.Normals(axes_.size(), kParticles)));
    while (power_ < 1 || 2 * Inside().size() < kParticles) {
      const bool stiffens = power_ == 1;
      const Vector logs = stiffens ? Times(-1, at_.margins) : at_.log_ratios;
      if (budget_.left() < 2 * kParticles * (kMoves + 1) || std::ranges::max(logs) == kLogZero)
        return std::vector<Seed>();
      const double step = std::min(BearableStep(logs), stiffens ? INFINITY : 1 - power_);
      stiffens ? stiffness_ += step : power_ = step < 1 - power_ ? power_ + step : 1;
      log_mass_ += LogSum(Times(step, logs)) - std::log(kParticles);
      at_ = at_.Pick(Resample(Shares(Times(step, logs)), kParticles, rng_.Uniform()));
      const Laplace gaussian = at_.Gaussian();
      for (int move = 0; move < kMoves; ++move) FOAM_RETURN_IF_ERROR(Move(gaussian));
    }
    return Seeds();
  }

 private:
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
  absl::StatusOr<bool> Suits(const Laplace& gaussian) {
    constexpr double kFewest = 8;
    if (budget_.left() < 2 * kProbes) return false;
    const Points z = rng_.Normals(axes_.size(), kProbes);
    Points y = z;
    Vector logs(kProbes);
    for (size_t k = 0; k < y.dim(); ++k) {
      for (size_t i = 0; i < kProbes; ++i) {
        y[k][i] = gaussian.centre[k] + (i == 0 ? 0 : gaussian.basis(k, k) * z[k][i]);
        logs[i] += (z[k][i] * z[k][i] - y[k][i] * y[k][i]) / 2;
      }
    }
    FOAM_ASSIGN_OR_RETURN(const Particles seen, Look(std::move(y)));
    for (size_t i = 0; i < kProbes; ++i)
      logs[i] += seen.margins[i] == 0 ? seen.log_ratios[i] : kLogZero;
    return logs[0] > kLogZero || EffectiveCount(Shares(std::move(logs))) >= kFewest;
  }

  // A Gaussian for each of a few regions, by bisecting k-means. Nothing if they are too many.
  absl::StatusOr<std::vector<Seed>> Cover(const Particles& passed, int depth) {
    constexpr size_t kFewest = 12;
    if (passed.y.size() < kFewest) return std::vector<Seed>();
    const Laplace gaussian = GaussianOn(passed);
    FOAM_ASSIGN_OR_RETURN(const bool suits, Suits(gaussian));
    if (suits) return std::vector{SeedOf(gaussian, axes_, 0)};
    std::vector<Seed> seeds;
    for (const Particles& half : depth > 0 ? passed.Halves() : std::vector<Particles>()) {
      FOAM_ASSIGN_OR_RETURN(const std::vector<Seed> own, Cover(half, depth - 1));
      if (own.empty()) return own;
      seeds.insert(seeds.end(), own.begin(), own.end());
    }
    return seeds;
  }

  absl::StatusOr<std::vector<Seed>> Seeds() {
    constexpr size_t kPlaces = 64;
    const Particles passed = at_.Pick(Inside());
    FOAM_ASSIGN_OR_RETURN(std::vector<Seed> seeds, Cover(passed, 1));
    if (!seeds.empty()) return seeds;
    Laplace place = GaussianOn(passed);
    for (const uint32_t i : Resample(Vector(passed.y.size(), 1), kPlaces, 0.5)) {
      place.centre = passed.y.Get(i);
      seeds.push_back({SeedOf(place, axes_, 0).centre});
    }
    return seeds;
  }

  std::span<const Unconstrained> axes_;
  Budget& budget_;
  Rng rng_ = budget_.NewRng();
  Particles at_;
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
  if (budget.left() < 2 * kParticles) return std::vector<Seed>();
  budget.Begin("tempering");
  return Sequence(axes, budget).Run();
}

}  // namespace foam
