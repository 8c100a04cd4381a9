#include "core/adapt/search/paths.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/find/climb/stencil.h"
#include "core/adapt/search/unconstrained.h"
#include "core/base/vectors.h"
#include "core/simd/normal.h"

namespace foam {
namespace {

using Vector = std::vector<double>;

constexpr double kLineSearch[] = {4, 2, 1, 0.5, 0.2, 0.03};
constexpr size_t kDrawsForBound = 6;

struct Gaussian {
  Vector centre;
  Matrix basis;
  double log_height = kLogZero;
  double log_bound = kLogZero;  // About the evidence lower bound.
  bool is_top = false;          // Newton's method has converged there.
};

Points Around(const Vector& centre, const Matrix& steps) {
  Points y(steps.rows, steps.columns);
  for (size_t k = 0; k < y.dim(); ++k) {
    for (size_t i = 0; i < y.size(); ++i) y[k][i] = centre[k] + steps(k, i);
  }
  return y;
}

// One path, or the Newton steps after it.
class Path {
 public:
  Path(Gaussian start, const Unconstrained& space, Allowance& allowance)
      : space_(space), allowance_(allowance), here_(std::move(start)) {}

  Job<Gaussian> Bfgs() {
    constexpr double kSlightGain = 1e-4, kNarrower = 0.1;
    constexpr size_t kStepsPerBound = 3;
    Matrix covariance = Matrix::Diagonal(Vector(dim_, 1));  // The inverse of the curvature.
    Gaussian best;
    if (!Affords(dim_)) co_return best;
    Vector slopes = co_await Slopes(covariance);
    covariance.Scale(1 / std::max(std::sqrt(Dot(slopes, slopes)), 1.0));
    for (size_t step = 1; std::isfinite(Dot(slopes, slopes)); ++step) {
      const Gaussian before = here_;
      const Vector way = covariance * slopes;
      const double gain = co_await Advance(way);
      const bool ends = !Affords(dim_ + 4 * kDrawsForBound + std::size(kLineSearch)) || gain == 0 ||
                        (gain < kSlightGain && step * step > 4 * dim_);
      if (!ends) {
        const Vector earlier = std::exchange(slopes, co_await Slopes(covariance));
        Update(Plus(here_.centre, -1, before.centre), Plus(earlier, -1, slopes), covariance);
      }
      if (!ends && step % kStepsPerBound != 0) continue;
      const std::optional<Matrix> root = Cholesky(covariance);
      if (!root) break;
      here_.basis = *root;
      for (int tries = 0; tries < 2; ++tries, here_.basis.Scale(kNarrower)) {
        here_.log_bound = co_await Bound(kDrawsForBound);
        if (here_.log_bound > best.log_bound) best = here_;
      }
      if (ends) break;
    }
    co_return best;
  }

  // The differences are taken along the last Gaussian's own axes, so any slant is solved. Gives
  // nothing along a ridge that has no end.
  Job<Gaussian> Newton() {
    constexpr double kLength = 0.2, kFlattest = 1e-4, kSlightGain = 0.01, kLogMatches = 0.5;
    constexpr int kMostSteps = 40, kMostFlat = 6;
    const int most_idle = dim_ < 12 ? 8 : 1;
    const Matrix stencil = Stencil(dim_, kLength, true);
    Gaussian best = here_;
    for (int step = 0, idle = 0, flat = 0;
         step < kMostSteps && idle <= most_idle && Affords(stencil.columns); ++step) {
      const Vector heights = co_await HeightsAt(here_.basis * stencil);
      if (std::ranges::min(heights) == kLogZero) {
        here_.basis.Scale(0.25);
        ++idle;
        continue;
      }
      auto [curvatures, way] = TurnToPrincipal(heights, here_.basis);
      bool matches = true, is_flat = false;
      for (size_t k = 0; k < dim_; ++k) {
        const double curvature = curvatures[k] / (kLength * kLength);
        const double factor = 1 / std::sqrt(std::max(std::abs(curvature), kFlattest));
        here_.basis.ScaleColumn(k, factor);
        way[k] *= factor / kLength;
        matches &= std::abs(std::log(curvature)) < kLogMatches;
        is_flat |= std::abs(curvature) < kFlattest;
      }
      flat = is_flat ? flat + 1 : 0;
      if (flat == kMostFlat) co_return Gaussian();
      way = here_.basis * way;
      const double gain = co_await Advance(way);
      here_.log_bound = co_await Bound(2 * kDrawsForBound);
      here_.is_top = gain < kSlightGain && matches;
      idle = here_.log_bound > best.log_bound ? 0 : idle + 1;
      if (idle == 0 || (gain < kSlightGain && curvatures[0] > 0 &&
                        here_.log_bound > best.log_bound - static_cast<double>(dim_)))
        best = here_;
      if (here_.is_top) break;
    }
    co_return best;
  }

 private:
  bool Affords(size_t calls) const { return allowance_.left() >= calls; }

  Job<Vector> HeightsAt(const Matrix& steps) const {
    return space_.Heights(Around(here_.centre, steps), allowance_);
  }

  // By forward differences.
  Job<Vector> Slopes(const Matrix& covariance) {
    Vector nudges(dim_);
    for (size_t k = 0; k < dim_; ++k) {
      const double size = 1 + std::abs(here_.centre[k]);
      nudges[k] =
          std::clamp(1e-3 * std::sqrt(std::abs(covariance(k, k))), 1e-11 * size, 1e-7 * size);
    }
    const Matrix steps = Matrix::Diagonal(nudges);
    Vector slopes = co_await HeightsAt(steps);
    for (size_t k = 0; k < dim_; ++k) slopes[k] = (slopes[k] - here_.log_height) / nudges[k];
    co_return slopes;
  }

  // A line search, which shortens its steps until one gains. Returns the gain.
  Job<double> Advance(const Vector& way) {
    constexpr double kShorter = 0.004, kShortest = 1e-10;
    for (double scale = 1; scale > kShortest && Affords(std::size(kLineSearch));
         scale *= kShorter) {
      const Matrix line = Multiples(way, scale, kLineSearch);
      const Vector heights = co_await HeightsAt(line);
      const size_t best = HighestFirst(heights, 1)[0];
      if (!(heights[best] > here_.log_height)) continue;
      here_.centre = Plus(here_.centre, scale * kLineSearch[best], way);
      co_return heights[best] - std::exchange(here_.log_height, heights[best]);
    }
    co_return 0;
  }

  // Of BFGS, from a step and the fall of the slopes over it.
  void Update(const Vector& step, const Vector& fall, Matrix& covariance) const {
    const double drop = Dot(step, fall);
    if (!(drop > 0) || std::isinf(drop)) return;
    Matrix keep = Matrix::Diagonal(Vector(dim_, 1));
    for (size_t j = 0; j < dim_; ++j) {
      for (size_t k = 0; k < dim_; ++k) keep(j, k) -= step[j] * fall[k] / drop;
    }
    covariance = keep * covariance * keep.Transposed();
    for (size_t j = 0; j < dim_; ++j) {
      for (size_t k = 0; k < dim_; ++k) covariance(j, k) += step[j] * step[k] / drop;
    }
  }

  // The median of log f/q, which a draw beyond a cut does not spoil.
  Job<double> Bound(size_t count) {
    const std::optional<Inverse> inverse = Invert(here_.basis);
    if (!inverse || !Affords(count)) co_return kLogZero;
    const Points z = allowance_.dice().Normals(dim_, count);
    Matrix steps = Matrix::Zero(dim_, count);
    for (size_t k = 0; k < dim_; ++k) std::copy_n(z[k], count, &steps(k, 0));
    steps = here_.basis * steps;
    Vector logs = co_await HeightsAt(steps);
    for (size_t i = 0; i < count; ++i) logs[i] += Dot(z.Get(i), z.Get(i)) / 2;
    std::ranges::sort(logs);
    co_return (logs[count / 2 - 1] + logs[count / 2]) / 2 + inverse->log_determinant +
        static_cast<double>(dim_) * arrays::kLogRootTwoPi;
  }

  const Unconstrained& space_;
  Allowance& allowance_;
  size_t dim_ = space_.dim();
  Gaussian here_;
};

// The highest of the hints and of some points within 2 of the origin, which is Stan's habit.
Job<std::vector<Gaussian>> BestStarts(size_t count, const Unconstrained& space,
                                      const BuildTask& task, Allowance& allowance) {
  const size_t dim = space.dim(), hints = std::min(task.hints.size(), 10 * dim);
  const size_t tries = std::min<size_t>(20 * dim + hints, allowance.left());
  const Points uniforms = allowance.dice().Uniforms(tries);
  Points y(dim, tries);
  for (size_t k = 0; k < dim; ++k) {
    for (size_t i = 0; i < tries; ++i)
      y[k][i] = i < hints ? space.FromUser(k, task.hints[i][k]) : 4 * uniforms[k][i] - 2;
  }
  const Vector heights = co_await space.Heights(y, allowance);
  std::vector<Gaussian> starts;
  for (const uint32_t i : HighestFirst(heights, count)) {
    if (heights[i] > kLogZero) starts.push_back({y.Get(i), {}, heights[i]});
  }
  co_return starts;
}

Job<Gaussian> Follow(Job<Gaussian> (Path::*method)(), Gaussian start, const Unconstrained& space,
                     Allowance& allowance) {
  Path path(std::move(start), space, allowance);
  co_return co_await (path.*method)();
}

// To first order.
Seed SeedOf(const Gaussian& gaussian, const Unconstrained& space) {
  Seed seed{gaussian.centre, gaussian.basis, gaussian.log_height, gaussian.log_bound,
            gaussian.is_top};
  for (size_t k = 0; k < space.dim(); ++k) {
    const auto [t, slope] = space.ToSummit(k, gaussian.centre[k]);
    seed.centre[k] = t;
    seed.log_height -= std::log(std::abs(slope));
    for (size_t j = 0; j < space.dim(); ++j) seed.basis(k, j) *= slope;
  }
  return seed;
}

}  // namespace

absl::StatusOr<std::optional<Seed>> FollowPaths(const Density& density, const BuildTask& task) {
  constexpr size_t kMostForNewton = 32;  // Dimensions.
  const size_t dim = density.dim();
  const Unconstrained space(density.domain().variables());
  Budget budget(density, task);
  budget.Begin("paths");
  const uint64_t most_each = (dim < 20 ? 30 + 6 * dim : 3 * dim) * (dim + 10);
  const size_t count =
      std::clamp<size_t>(std::min<size_t>(48 / dim, budget.left() / most_each), 2, 8);
  FOAM_ASSIGN_OR_RETURN(const auto starts, budget.RunAll<std::vector<Gaussian>>(
                                               1, [&](size_t /*i*/) { return budget.left() / 8; },
                                               [&](size_t /*i*/, Allowance& allowance) {
                                                 return BestStarts(count, space, task, allowance);
                                               }));
  const auto follow = [&](Job<Gaussian> (Path::*method)(), std::span<const Gaussian> from,
                          uint64_t each) {
    return budget.RunAll<Gaussian>(
        from.size(), [=](size_t /*i*/) { return each; },
        [&](size_t i, Allowance& allowance) { return Follow(method, from[i], space, allowance); });
  };
  FOAM_ASSIGN_OR_RETURN(
      std::vector<Gaussian> ends,
      follow(&Path::Bfgs, starts[0], std::min(most_each, budget.left() * 3 / 4 / count)));
  std::ranges::stable_sort(ends, std::greater(), &Gaussian::log_bound);
  if (ends.empty() || ends[0].log_bound == kLogZero) return std::nullopt;
  if (dim <= kMostForNewton) {
    FOAM_ASSIGN_OR_RETURN(ends, follow(&Path::Newton, std::span(ends).first(1), budget.left()));
  }
  if (ends[0].log_bound == kLogZero) return std::nullopt;
  Seed seed = SeedOf(ends[0], space);
  if (!Invert(seed.basis)) return std::nullopt;
  return seed;
}

std::vector<Peak> SeedPeaks(const BuildTask& task, const Atlas& atlas) {
  if (!task.seed_mode) return {};
  const Seed& seed = *task.seed_mode;
  const Summit summit{seed.centre, seed.basis, seed.log_mass - atlas.log_unit, seed.is_top};
  Peak peak = atlas.PeakAt(summit, seed.log_height);
  peak.summit = std::make_shared<Summit>(summit);
  return {peak};
}

}  // namespace foam
