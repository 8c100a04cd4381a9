#include "core/integrate/rare_places.h"

#include <algorithm>
#include <cmath>

#include "core/simd/arrays.h"

namespace foam {
namespace {

// The distance from an end has the density 1 / (distance + kFinest), up to kReach.
constexpr double kReach = 1.0 / 64;
constexpr double kFinest = 1e-7;

double LogSpan() {
  static const double kLogSpan = arrays::PortableLog(1 + kReach / kFinest);
  return kLogSpan;
}

}  // namespace

void RarePlaces::Move(const double* choices, size_t first, size_t count, Points& points) const {
  const auto pick = [](double share, size_t size) {
    return std::min(static_cast<size_t>(share * static_cast<double>(size)), size - 1);
  };
  const double ends = EndsShare();
  double growths[kTile] = {};
  for (size_t i = 0; i < count; ++i) {
    if (choices[i] >= ends) continue;
    const double u = points[pick(choices[i] / ends, dim_)][first + i];
    growths[i] = 2 * std::min(u, 1 - u) * LogSpan();
  }
  arrays::Exp(growths, count, 0, growths);
  for (size_t i = 0; i < count; ++i) {
    if (choices[i] < ends) {
      double& u = points[pick(choices[i] / ends, dim_)][first + i];
      const double distance = std::max(kFinest * (growths[i] - 1), 0x1p-53);
      u = u < 0.5 ? distance : 1 - distance;
    } else {
      const Gap& gap = gaps_[pick((choices[i] - ends) / (1 - ends), gaps_.size())];
      double& u = points[gap.axis][first + i];
      u = std::lerp(gap.low, gap.high, u);
    }
  }
}

void RarePlaces::Density(const Points& points, size_t first, size_t count,
                         double* densities) const {
  const double factor = EndsShare() / (2 * LogSpan() * static_cast<double>(dim_));
  std::fill_n(densities, count, 0.0);
  for (size_t k = 0; k < dim_; ++k) {
    const double* const u = points[k] + first;
    for (size_t i = 0; i < count; ++i) {
      const double distance = std::min(u[i], 1 - u[i]);
      densities[i] += (distance < kReach ? factor : 0) / (distance + kFinest);
    }
  }
  for (const Gap& gap : gaps_) {
    const double height =
        (1 - EndsShare()) / (static_cast<double>(gaps_.size()) * (gap.high - gap.low));
    const double* const u = points[gap.axis] + first;
    for (size_t i = 0; i < count; ++i)
      densities[i] += u[i] >= gap.low && u[i] <= gap.high ? height : 0;
  }
}

}  // namespace foam
