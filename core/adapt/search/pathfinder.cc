#include "core/adapt/search/pathfinder.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/adapt/search/local/bfgs.h"
#include "core/adapt/search/local/newton.h"
#include "core/adapt/search/transformed.h"

namespace foam {
namespace {

// Stan's unconstraining transform: a logarithm for a range with one bound, and a logit for one with
// two. It goes between all the reals, y, and plain coordinates, t.
class Unconstrained {
 public:
  explicit Unconstrained(const Variable& variable)
      : variable_(variable),
        low_(variable.log ? std::log(variable.low) : variable.low),
        high_(variable.log ? std::log(variable.high) : variable.high) {}

  // t and dt/dy.
  std::pair<double, double> ToPlain(double y) const {
    if (std::isinf(low_) && std::isinf(high_)) return {y, 1};
    if (std::isinf(high_)) return {low_ + std::exp(y), std::exp(y)};
    if (std::isinf(low_)) return {high_ - std::exp(-y), std::exp(-y)};
    const double part = 1 / (1 + std::exp(std::abs(y))), beyond = (high_ - low_) * part;
    return {y < 0 ? low_ + beyond : high_ - beyond, beyond * (1 - part)};
  }

  // Where y is too far out for the digits of x, the slope is 0.
  std::pair<double, double> ToUser(double y) const {
    for (const bool is_inside : {true, false}) {
      const auto [t, slope] = ToPlain(is_inside ? y : 0);
      const double x = variable_.log ? std::exp(t) : t;
      if (x > variable_.low && x < variable_.high)
        return {x, is_inside ? std::log(slope) + (variable_.log ? t : 0) : kLogZero};
    }
    return {std::nextafter(variable_.low, variable_.high), kLogZero};
  }

  double FromUser(double x) const {
    const double t = variable_.log ? std::log(x) : x;
    const auto log_gap = [](double gap) { return std::isinf(gap) ? 0 : std::log(gap + 1e-300); };
    return std::isinf(low_) && std::isinf(high_) ? t : log_gap(t - low_) - log_gap(high_ - t);
  }

 private:
  const Variable& variable_;
  double low_, high_;
};

// The hints, and points within 2 of the origin, as Stan's are.
Points Starts(std::span<const Unconstrained> axes, Budget& budget) {
  const std::vector<std::vector<double>>& hints = budget.task().hints;
  const size_t named = std::min(hints.size(), 10 * axes.size());
  const size_t count = std::min(20 * std::min<size_t>(axes.size(), 32) + named, budget.left() / 8);
  const Points uniforms = budget.NewRng().Uniforms(count);
  Points y(axes.size(), count);
  for (size_t k = 0; k < y.dim(); ++k) {
    for (size_t i = 0; i < count; ++i)
      y[k][i] = i < named ? axes[k].FromUser(hints[i][k]) : 4 * uniforms[k][i] - 2;
  }
  return y;
}

// To first order.
Seed SeedOf(const Laplace& laplace, std::span<const Unconstrained> axes, double log_unit) {
  Seed seed{laplace.centre, laplace.basis, laplace.log_height, laplace.log_mass + log_unit,
            laplace.isolated};
  for (size_t k = 0; k < axes.size(); ++k) {
    const auto [t, slope] = axes[k].ToPlain(laplace.centre[k]);
    seed.centre[k] = t;
    seed.log_height -= std::log(slope);
    for (size_t j = 0; j < axes.size(); ++j) (*seed.basis)(k, j) *= slope;
  }
  return seed;
}

}  // namespace

absl::StatusOr<std::optional<Seed>> FollowPaths(const Density& density, const BuildTask& task) {
  const size_t dim = density.dim();
  const std::vector<Variable>& variables = density.domain().variables();
  const std::vector<Unconstrained> axes(variables.begin(), variables.end());
  const Density open(
      Transformed(density.integrand(), [&](size_t k, double y) { return axes[k].ToUser(y); }),
      Domain(std::vector(dim, Variable{"y", -INFINITY, INFINITY})), {});
  const Atlas atlas = Atlas::Of(open);
  Budget budget(open, task);
  budget.Begin("paths");
  FOAM_ASSIGN_OR_RETURN(Sample starts, atlas.Look(Starts(axes, budget), budget));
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
  if (ends.empty() || heaviest->log_mass == kLogZero) return std::nullopt;
  FOAM_ASSIGN_OR_RETURN(const std::vector<Settled> tops,
                        budget.RunSharing<Settled>(1, calls, [&](size_t /*i*/, Allowance& own) {
                          return Newton(*heaviest, atlas, own);
                        }));
  if (!tops[0].laplace || tops[0].log_endless) return std::nullopt;
  Seed seed = SeedOf(*tops[0].laplace, axes, atlas.log_unit);
  if (!Invert(*seed.basis)) return std::nullopt;
  return seed;
}

}  // namespace foam
