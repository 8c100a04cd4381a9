#include "core/adapt/search/pathfinder.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/search/local/bfgs.h"
#include "core/adapt/search/local/newton.h"
#include "core/adapt/search/tempering.h"
#include "core/adapt/search/transformed.h"
#include "core/adapt/search/unconstrained.h"

namespace foam {
namespace {

// The hints, and points in the bulk of a prior or else within 2 of the origin, as Stan's are.
Points Starts(const Domain& domain, std::span<const Unconstrained> axes, Budget& budget) {
  const std::vector<std::vector<double>>& hints = budget.task().hints;
  const size_t named = std::min(hints.size(), 10 * axes.size());
  const size_t count = std::min(20 * std::min<size_t>(axes.size(), 32) + named, budget.left() / 8);
  const Points uniforms = budget.NewRng().Uniforms(count);
  Points y(axes.size(), count);
  for (size_t k = 0; k < y.dim(); ++k) {
    for (size_t i = 0; i < count; ++i) {
      const double u = uniforms[k][i];
      y[k][i] =
          domain.IsGuided(k) ? axes[k].FromUser(domain.axis(k).ToUser(0.15 + 0.7 * u)) : 4 * u - 2;
      if (i < named) y[k][i] = axes[k].FromUser(hints[i][k]);
    }
  }
  return y;
}

}  // namespace

absl::StatusOr<std::vector<Seed>> FollowPaths(const Density& density, const BuildTask& task) {
  const size_t dim = density.dim();
  const std::vector<Variable>& variables = density.domain().variables();
  const std::vector<Unconstrained> axes(variables.begin(), variables.end());
  const Density open(Transformed(density, [&](size_t k, double y) { return axes[k].ToUser(y); }),
                     Domain(std::vector(dim, Variable{"y", -INFINITY, INFINITY})), {});
  const Atlas atlas = Atlas::Of(open);
  Budget budget(open, task);
  budget.Begin("paths");
  FOAM_ASSIGN_OR_RETURN(Sample starts, atlas.Look(Starts(density.domain(), axes, budget), budget));
  const bool is_rare = 20 * starts.NonZero().size() < starts.size();
  if (is_rare && dim > kFewDimensions && task.Uses(Mechanism::kTempering) &&
      density.integrand()->softened()) {
    BuildTask rest = task;
    rest.max_calls = budget.left();
    FOAM_ASSIGN_OR_RETURN(std::vector<Seed> seeds, Temper(density, rest));
    return seeds;
  }
  starts = starts.Pick(HighestFirst(starts.log_f, std::clamp<size_t>(64 / dim, 2, 12))).NonZero();
  const IsKnown none = [](const std::vector<double>& /*place*/, double /*log_f*/) { return false; };
  const uint64_t calls = std::min<uint64_t>(budget.left() * 3 / 4, 100 * (dim + 4) * (dim + 4));
  FOAM_ASSIGN_OR_RETURN(
      const std::vector<Laplace> ends,
      budget.RunSharing<Laplace>(starts.size(), calls, [&](size_t i, Allowance& allowance) {
        return Bfgs({starts.x.Get(i), Matrix::Diagonal(std::vector(dim, 0.01))}, none, atlas,
                    allowance);
      }));
  const auto heaviest = std::ranges::max_element(ends, {}, &Laplace::log_mass);
  if (ends.empty() || heaviest->log_mass == kLogZero) return std::vector<Seed>();
  FOAM_ASSIGN_OR_RETURN(const std::vector<Settled> tops,
                        budget.RunSharing<Settled>(1, calls, [&](size_t /*i*/, Allowance& own) {
                          return Newton(*heaviest, atlas, own);
                        }));
  // In many dimensions no other search would do better than a rough place.
  if (tops[0].log_endless || (!tops[0].laplace && dim <= 16)) return std::vector<Seed>();
  Seed seed = SeedOf(tops[0].laplace.value_or(*heaviest), axes, atlas.log_unit);
  if (!Invert(*seed.basis)) return std::vector<Seed>();
  return std::vector{seed};
}

}  // namespace foam
