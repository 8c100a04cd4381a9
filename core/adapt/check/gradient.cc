#include "core/adapt/check/gradient.h"

#include <cmath>

namespace foam {

absl::Status CheckGradient(const Peak& peak, Budget& budget) {
  const size_t dim = budget.dim();
  if (budget.left() < 4 * dim + 2) return absl::OkStatus();
  const Domain& domain = budget.density().domain();
  const Points normals = budget.NewRng().Normals(dim, 1);
  Points at(dim, 2), beside(dim, 4 * dim);
  for (size_t k = 0; k < dim; ++k) {
    const double width = std::min({peak.widths[k], peak.x[k] / 2, (1 - peak.x[k]) / 2});
    for (size_t side = 0; side < 2; ++side) {
      const double u = peak.x[k] + width * std::tanh(normals[k][0]) * (side == 0 ? 1 : -0.7);
      std::fill_n(&beside[k][2 * dim * side], 2 * dim, at[k][side] = domain.axis(k).ToUser(u));
      beside[k][2 * (dim * side + k)] = domain.axis(k).ToUser(u - width / 50);
      beside[k][2 * (dim * side + k) + 1] = domain.axis(k).ToUser(u + width / 50);
    }
  }
  FOAM_ASSIGN_OR_RETURN(const Sample given, budget.Evaluate(Call::kGradient, std::move(at)));
  FOAM_ASSIGN_OR_RETURN(const Sample seen, budget.Evaluate(Call::kUser, std::move(beside)));
  for (size_t k = 0; k < dim; ++k) {
    int off = 0;
    double slope = 0;
    for (size_t side = 0; side < 2; ++side) {
      const size_t i = 2 * (dim * side + k);
      const double span = seen.x[k][i + 1] - seen.x[k][i], rise = seen.log_f[i + 1] - seen.log_f[i];
      // A kink or a curve bends the difference, and single precision blurs it.
      const double blur = std::abs(seen.log_f[i + 1] + seen.log_f[i] - 2 * given.log_f[side]) +
                          1e-6 * (1 + std::abs(given.log_f[side]));
      slope = rise / span;
      const double gap = std::abs(given.slopes[k][side] * span - rise);
      off += std::isfinite(slope + blur) && !(gap < 0.02 * std::abs(rise) + blur) ? 1 : 0;
    }
    if (off < 2) continue;
    const double unit =
        budget.density().integrand()->is_log() ? 1 : given.sign[1] * std::exp(given.log_f[1]);
    return Invalid(
        "the gradient gives {:.6g} for {}, but differences of the density give {:.6g}, at {}",
        unit * given.slopes[k][1], domain.variables()[k].name, unit * slope,
        domain.Describe(given.x.Get(1)));
  }
  return absl::OkStatus();
}

}  // namespace foam
