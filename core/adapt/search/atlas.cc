#include "core/adapt/search/atlas.h"

#include <algorithm>

#include "core/simd/normal.h"

namespace foam {

Atlas Atlas::Of(const Density& density) {
  const Domain& domain = density.domain();
  return {.variables = domain.variables(),
          .to_user =
              [&domain](size_t k, double u) {
                return std::pair(domain.axis(k).ToUser(u), std::log(domain.axis(k).Slope(u)));
              },
          .to_unit = [&domain](size_t k, double x) { return domain.axis(k).ToUnit(x); },
          .log_unit = density.Units(0).LogTimes(1),
          .has_gradient = HasUsefulGradient(density)};
}

// In few dimensions, a formula's vector code takes the differences as fast.
bool Atlas::HasUsefulGradient(const Density& density) {
  const Integrand& integrand = *density.integrand();
  return integrand.has_gradient() && (density.dim() > 16 || !integrand.cost());
}

std::pair<double, double> Atlas::FromUnit(size_t k, double u) const {
  const auto [x, log_slope] = to_user(k, u);
  const double t = variables[k].log ? std::log(x) : x;
  return {t, log_slope - LogSlopeAt(k, t)};
}

Sample Atlas::FromUnit(Sample points) const {
  for (size_t k = 0; k < points.x.dim(); ++k) {
    for (size_t i = 0; i < points.size(); ++i) {
      const auto [t, log_slope] = FromUnit(k, points.x[k][i]);
      points.x[k][i] = t;
      points.log_f[i] -= log_slope;
    }
  }
  for (double& log_f : points.log_f) log_f += log_unit;
  return points;
}

absl::StatusOr<Sample> Atlas::Look(Points t, Budget& budget) const {
  Points user = t;
  for (size_t k = 0; k < user.dim(); ++k) {
    for (size_t i = 0; i < user.size(); ++i) user[k][i] = UserAt(k, user[k][i]);
  }
  FOAM_ASSIGN_OR_RETURN(Sample seen, budget.Evaluate(Call::kUser, std::move(user)));
  for (size_t k = 0; k < t.dim(); ++k) {
    for (size_t i = 0; i < t.size(); ++i) seen.log_f[i] += LogSlopeAt(k, t[k][i]);
  }
  seen.x = std::move(t);
  return seen;
}

double Atlas::LogMass(double log_height, double log_determinant) const {
  return log_height + log_determinant - log_unit +
         static_cast<double>(variables.size()) * arrays::kLogRootTwoPi;
}

Laplace Atlas::LaplaceOf(const Peak& peak) const {
  if (peak.laplace) return *peak.laplace;
  std::vector<double> centre, widths;
  double log_height = peak.log_f + log_unit;
  for (size_t k = 0; k < peak.x.size(); ++k) {
    const auto [t, log_slope] = FromUnit(k, peak.x[k]);
    centre.push_back(t);
    log_height -= log_slope;
    widths.push_back(peak.widths[k] * std::exp(log_slope));
  }
  return {std::move(centre), Matrix::Diagonal(widths), log_height};
}

double Atlas::ToUnit(size_t k, double t) const {
  return std::clamp(to_unit(k, UserAt(k, t)), 1e-30, 1 - 0x1p-53);
}

Seed Atlas::SeedOf(const Peak& peak) const {
  const Laplace laplace = LaplaceOf(peak);
  if (!peak.laplace) return {laplace.centre};
  return {laplace.centre, laplace.basis, laplace.log_height, laplace.log_mass + log_unit,
          laplace.isolated};
}

Peak Atlas::PeakAt(const Laplace& laplace) const {
  const Matrix sharpness =
      Invert(laplace.basis).value_or(Inverse{laplace.basis}).matrix.Transposed();
  Peak peak{.log_f = laplace.log_height - log_unit};
  for (size_t k = 0; k < laplace.centre.size(); ++k) {
    const double t = laplace.centre[k];
    const double u = ToUnit(k, t);
    const double log_slope = to_user(k, u).second - LogSlopeAt(k, t);
    peak.x.push_back(u);
    peak.widths.push_back(std::clamp(std::exp(-log_slope) / sharpness.RowLength(k), 1e-100, 0.5));
    peak.log_f += log_slope;
  }
  return peak;
}

}  // namespace foam
