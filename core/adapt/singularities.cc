#include "core/adapt/singularities.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"

namespace foam {
namespace {

// Shares of the integral, in a region that coordinates can barely resolve.
constexpr double kDivergentShare = 3e-3;
constexpr double kNotableShare = 1e-4;

bool IsUnresolved(const Peak& peak, size_t k, const Domain& domain) {
  // Towards an infinite bound, the lower end of the unit interval is as coarse as the upper.
  const bool coarse = std::isinf(domain.variables()[k].low);
  return peak.widths[k] > 0 && peak.widths[k] < 30 * FinestStep(coarse ? 1 : peak.x[k]);
}

// A singular surface, as of 1 / |x - y|, holds no mass at any one point, but every line through it
// does. This gives the mass left at the finest step on such a line, against that of its first step.
absl::StatusOr<double> ShareOnLine(const Peak& peak, size_t k, Allowance& allowance) {
  constexpr double kAside = 0.01;
  if (allowance.left() == 0) return 0;
  const size_t dim = peak.x.size();
  Points x(dim, 1);
  for (size_t j = 0; j < dim; ++j) {
    const double step = kAside * (1 + std::fmod(0.618034 * static_cast<double>(j + 1), 1));
    x[j][0] = peak.x[j] + (peak.x[j] < 0.5 ? step : -step);
  }
  FOAM_ASSIGN_OR_RETURN(const Sample first, allowance.Search(x));
  Peak start{x.Get(0), std::vector(dim, 0.0), first.log_f[0]};
  if (start.log_f == kLogZero) return 0;
  start.widths[k] = kAside;
  FOAM_ASSIGN_OR_RETURN(const Peak top, Climb(start, allowance));
  if (!IsUnresolved(top, k, allowance.setting().density.domain())) return 0;
  // Each of the 30 or so octaves between the two steps holds about as much.
  return std::exp(top.log_f - start.log_f) * top.widths[k] /
         std::max(std::abs(top.x[k] - start.x[k]), kAside / 10) / 30;
}

}  // namespace

absl::StatusOr<Warnings> ExamineSingularities(Survey& survey, Allowance& allowance) {
  constexpr int kMostLines = 4;
  const Domain& domain = allowance.setting().density.domain();
  double log_total = kLogZero;
  for (size_t i = 0; i < survey.known.size(); ++i)
    log_total = LogSum(log_total, survey.known.log_f[i] + survey.known.log_volume[i]);
  for (const Peak& peak : survey.peaks) log_total = LogSum(log_total, peak.LogMass());

  std::vector<Peak> regular;
  std::vector<double> worst;
  double largest = 0;
  int lines = 0;
  for (Peak& peak : survey.peaks) {
    size_t k = 0;
    while (k < domain.dim() && !IsUnresolved(peak, k, domain)) ++k;
    if (k == domain.dim()) {
      regular.push_back(std::move(peak));
      continue;
    }
    double share = std::exp(peak.LogMass() - log_total);
    if (share < kDivergentShare && domain.dim() > 1 && lines++ < kMostLines) {
      FOAM_ASSIGN_OR_RETURN(const double on_line, ShareOnLine(peak, k, allowance));
      share = std::max(share, on_line);
    }
    if (share > largest) std::tie(largest, worst) = std::pair(share, peak.x);
    // It stays as a point to start from, at a size that cells can have.
    Peak blunt = peak;
    for (size_t j = 0; j < domain.dim(); ++j) {
      if (!IsUnresolved(peak, j, domain)) continue;
      blunt.widths[j] = 1e-4;
      blunt.x[j] += blunt.x[j] < 0.5 ? blunt.widths[j] : -0.618 * blunt.widths[j];
    }
    if (allowance.left() == 0) continue;
    Points x(domain.dim(), 1);
    x.Set(0, blunt.x);
    FOAM_ASSIGN_OR_RETURN(const Sample there, allowance.Search(std::move(x)));
    blunt.log_f = there.log_f[0];
    regular.push_back(blunt.log_f > kLogZero ? std::move(blunt) : std::move(peak));
  }
  survey.peaks = std::move(regular);
  if (largest < kNotableShare) return Warnings{};
  const std::string where = domain.DescribeUnit(worst);
  if (largest >= kDivergentShare) return Warnings{Divergent(where)};
  return Warnings{
      {"singular", fmt::format("about {:.0e} of the integral lies closer to {} than numbers can "
                               "resolve, and is missing from "
                               "the error; remove the singularity with a change of variable",
                               largest, where)}};
}

}  // namespace foam
