#include "core/adapt/search/peak.h"

#include <cmath>

namespace foam {

double Laplace::DistanceTo(std::vector<double> point) const {
  for (size_t k = 0; k < point.size(); ++k) point[k] -= centre[k];
  const std::optional<Inverse> inverse = Invert(basis);
  return inverse ? Matrix{1, point.size(), inverse->matrix * point}.RowLength(0) : INFINITY;
}

double Laplace::LogSlant() const {
  double log_slant = -Invert(basis).value_or(Inverse()).log_determinant;
  for (size_t k = 0; k < basis.rows; ++k) log_slant += std::log(basis.RowLength(k));
  return log_slant;
}

double Peak::LogVolume(size_t first_axis) const {
  constexpr double kWidthsAcross = 2.5;  // Of a Gaussian: about the root of 2 pi.
  double log_volume = 0;
  for (const double width : std::span(widths).subspan(first_axis)) {
    if (width > 0)
      log_volume += std::log(std::min(kWidthsAcross * width, 1.0));  // Else it is fixed.
  }
  return log_volume;
}

size_t CountHeavy(std::span<const Peak> peaks) {
  constexpr double kLogLightest = -7;
  return std::ranges::count_if(
      peaks, [&](const Peak& peak) { return peak.LogMass() > peaks[0].LogMass() + kLogLightest; });
}

Sample TopsOf(std::span<const Peak> peaks, double (Peak::*log_mass)() const) {
  Sample tops;
  for (const Peak& peak : peaks) {
    Sample top{Points(peak.x.size(), 1), {peak.log_f}, {1}, {(peak.*log_mass)() - peak.log_f}};
    top.x.Set(0, peak.x);
    tops.Append(top);
  }
  return tops;
}

}  // namespace foam
