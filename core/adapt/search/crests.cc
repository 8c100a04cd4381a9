#include "core/adapt/search/crests.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/search/local/compass.h"
#include "core/cells/chart.h"

namespace foam {
namespace {

using Vector = std::vector<double>;
using Ray = std::vector<Peak>;  // Places on a crest, from the top outwards.

constexpr double kFar = 30;  // In the narrowest of a peak's widths.

double Distance(const Vector& a, const Vector& b) {
  double sum = 0;
  for (size_t k = 0; k < a.size(); ++k) sum += (a[k] - b[k]) * (a[k] - b[k]);
  return std::sqrt(sum);
}

// Of those that were climbed along.
double Narrowest(const Peak& peak) {
  return std::ranges::min(peak.widths, {}, [](double width) { return width > 0 ? width : 2; });
}

// Each stride goes on from the last two places, and a climb then finds the crest again.
Job<Ray> FollowCrest(const Peak& top, Allowance& allowance) {
  constexpr int kMostStrides = 60, kRounds = 2;
  constexpr double kLogFaded = 4;
  const size_t dim = top.x.size();
  const double width = Narrowest(top);
  Peak at{top.x, top.widths, top.log_f};
  for (double& own : at.widths) own = own < kFar * width ? own : 0;  // A climb would drift there.
  Vector stride = allowance.rng().Normals(dim, 1).Get(0);
  for (double& length : stride) length *= width;

  Ray ray;
  for (int tries = 0; tries < kMostStrides && allowance.left() > 0; ++tries) {
    Points x(dim, 1);
    for (size_t k = 0; k < dim; ++k) x[k][0] = at.x[k] + stride[k];
    Peak next{x.Get(0), at.widths};
    const double length = Distance(next.x, at.x);
    if (length < std::max(width / 8, Distance(at.x, top.x) / 100)) break;
    if (Chart::IsInside(x, 0)) {
      const Sample there = co_await allowance.Search(std::move(x));
      next.log_f = there.log_f[0];
    }
    if (next.log_f > at.log_f - kLogFaded)
      next = co_await Compass(next, allowance, kNoneKnown, kRounds);
    if (next.log_f < std::max(at.log_f, top.log_f) - kLogFaded ||
        Distance(next.x, at.x) < length / 4) {
      for (double& own : stride) own /= 2.5;
      continue;
    }
    for (size_t k = 0; k < dim; ++k) stride[k] = 2 * (next.x[k] - at.x[k]);
    at = std::move(next);
    if (Distance(at.x, top.x) <= kFar * width || allowance.left() == 0) continue;
    // One draw shows where the widths are far too large, as they are in a funnel's neck.
    Points beside = allowance.rng().Normals(dim, 1);
    for (size_t k = 0; k < dim; ++k)
      beside[k][0] =
          std::clamp(at.x[k] + Narrowest(at) * beside[k][0] / 4, at.x[k] / 2, (1 + at.x[k]) / 2);
    const Sample seen = co_await allowance.Search(std::move(beside));
    if (seen.log_f[0] > at.log_f - kLogFaded) ray.push_back(at);
  }
  co_return ray;
}

// How many dimensions the ridge has: as many as the rays' first steps span.
double RankOf(std::span<const Ray> rays, const Peak& top) {
  // Each step is off the crest by about a width, in every direction.
  const double slight = 3 * static_cast<double>(rays.size()) / (kFar * kFar);
  Matrix directions = Matrix::Zero(top.x.size(), rays.size());
  for (size_t r = 0; r < rays.size(); ++r) {
    if (rays[r].empty()) continue;
    const Vector& x = rays[r][0].x;
    for (size_t k = 0; k < x.size(); ++k) directions(k, r) = x[k] - top.x[k];
    directions.ScaleColumn(r, 1 / Distance(x, top.x));
  }
  return static_cast<double>(
      std::ranges::count_if(SpectrumOf(directions * directions.Transposed()).values,
                            [=](double value) { return value > slight; }));
}

// The rays share each shell around the top.
Sample Weighed(std::span<const Ray> rays, const Peak& top) {
  const double rank = RankOf(rays, top), across = static_cast<double>(top.x.size()) - rank;
  // Each width is rough, so a product of many says nothing. Audits follow such threads.
  constexpr double kMostAcross = 12;
  Sample crest;
  if (across > kMostAcross) return crest;
  for (const Ray& ray : rays) {
    double reached = 0;
    for (const Peak& place : ray) {
      const double radius = Distance(place.x, top.x);
      if (radius <= reached) continue;
      const double log_shell =
          rank * std::log(radius) + std::log1p(-std::pow(reached / radius, rank));
      const double log_volume =
          log_shell - std::log(rays.size()) + across * std::log(2 * Narrowest(place));
      crest.Append({Points(place.x.size(), 1), {place.log_f}, {1}, {log_volume}});
      crest.x.Set(crest.size() - 1, place.x);
      reached = radius;
    }
  }
  return crest;
}

}  // namespace

absl::StatusOr<Sample> TraceCrests(std::span<const Peak> peaks, const Sample& starts,
                                   uint64_t calls, Budget& budget) {
  constexpr int kMostPeaks = 2;
  constexpr double kLogLight = -3, kLogDenser = 2;
  constexpr double kNarrow = 1e-3;
  Sample heaviest;
  if (starts.size() == 0 || budget.dim() == 1) return heaviest;
  // A few starts that fell on the ridge must not pass for the rest. If many did, it is no secret.
  constexpr size_t kMany = 16;
  const Sample rest = Evened(starts, starts.size(), kMany);
  const double log_usual = rest.MeanHeight(), log_mass = rest.LogMass();
  const size_t count = 2 * budget.dim() + 2;
  int traced = 0;
  for (const Peak& top : peaks) {
    if (top.IsIsolated() || top.LogMass() > log_mass + kLogLight ||
        top.log_f < log_usual + kLogDenser || Narrowest(top) > kNarrow)
      continue;
    FOAM_ASSIGN_OR_RETURN(
        const std::vector<Ray> rays,
        budget.RunAll<Ray>(
            count, [=](size_t /*i*/) { return calls / kMostPeaks / count; },
            [&](size_t /*i*/, Allowance& allowance) { return FollowCrest(top, allowance); }));
    // Both may lie on one ridge.
    if (Sample crest = Weighed(rays, top); crest.LogMass() > heaviest.LogMass())
      heaviest = std::move(crest);
    if (++traced == kMostPeaks) break;
  }
  return heaviest;
}

}  // namespace foam
