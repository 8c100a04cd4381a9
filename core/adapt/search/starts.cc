#include "core/adapt/search/starts.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

namespace foam {
namespace {

double Inside(double u) { return std::clamp(u, 1e-30, 1 - 0x1p-53); }

// From plain coordinates. Those beyond the ranges are left out.
Points OnCube(Points x, const Atlas& atlas) {
  std::vector<uint32_t> inside(x.size());
  std::iota(inside.begin(), inside.end(), 0);
  for (size_t k = 0; k < x.dim(); ++k)
    std::erase_if(inside, [&](uint32_t i) { return !atlas.Holds(k, x[k][i]); });
  x = x.Pick(inside);
  for (size_t k = 0; k < x.dim(); ++k) {
    for (double& t : std::span(x[k], x.size())) t = atlas.ToUnit(k, t);
  }
  return x;
}

}  // namespace

Points StartsNearFaces(size_t dim, size_t count, Rng& rng) {
  const Points uniforms = rng.Uniforms(count);
  Points x(dim, count);
  for (size_t i = 0; i < count; ++i) {
    const double near = std::max(uniforms[dim][i], 1 / static_cast<double>(dim)) / 2;
    for (size_t k = 0; k < dim; ++k) {
      const double u = std::min(uniforms[k][i], 1 - uniforms[k][i]);
      const double distance =
          u < near ? std::exp2(-1 - 40 * u / near) : (u - near) / (1 - 2 * near);
      x[k][i] = uniforms[k][i] < 0.5 ? distance : 1 - distance;
    }
  }
  return x;
}

Points StartsNearLandmarks(const std::vector<std::vector<double>>& landmarks, size_t count,
                           Rng& rng) {
  if (std::ranges::all_of(landmarks, &std::vector<double>::empty)) return {};
  const size_t dim = landmarks.size();
  const Points choices = rng.Uniforms(count);
  const Points offsets = rng.Uniforms(count);
  Points x(dim, count);
  for (size_t i = 0; i < count; ++i) {
    const double reach = std::exp2(-4 - 42 * offsets[dim][i]);
    for (size_t k = 0; k < dim; ++k) {
      x[k][i] = offsets[k][i];
      // A formula tends to list its peaks in the same order on every axis.
      const double choice = choices[dim][i] < 0.5
                                ? 2 * choices[dim][i]
                                : choices[k][i] * (1 + 0.25 / static_cast<double>(dim));
      if (landmarks[k].empty() || choice >= 1) continue;
      const double landmark =
          landmarks[k][static_cast<size_t>(choice * static_cast<double>(landmarks[k].size()))];
      x[k][i] = Inside(landmark + reach * landmark * (2 * offsets[k][i] - 1));
    }
  }
  return x;
}

Points StartsAround(const std::vector<double>& centre, double reach, size_t count, Rng& rng) {
  const size_t dim = centre.size();
  const Points uniforms = rng.Uniforms(count);
  Points x(dim, count);
  for (size_t i = 0; i < count; ++i) {
    const double radius = reach * std::exp2(-4 * uniforms[dim][i]);
    for (size_t k = 0; k < dim; ++k)
      x[k][i] = Inside(centre[k] + radius * (2 * uniforms[k][i] - 1));
  }
  return x;
}

Points StartsNear(std::span<const Hill> hills, size_t count, const Atlas& atlas, Rng& rng) {
  constexpr double kNearest = 3, kFarthest = 300, kFarthestAxial = 1e5;  // In widths.
  const size_t dim = hills[0].centre.size();
  const Points uniforms = rng.Uniforms(count);
  Points x(dim, count);
  for (size_t i = 0; i < count; ++i) {
    const Hill& hill = hills[rng.Below(hills.size())];
    const bool axial = dim > kFewDimensions && rng.Below(4) == 0;
    const double reach =
        kNearest * std::pow((axial ? kFarthestAxial : kFarthest) / kNearest, uniforms[dim][i]);
    for (size_t k = 0; k < dim; ++k) {
      const double way = 2 * uniforms[k][i] - 1;
      const double thinning = axial ? std::pow(std::abs(way), 2 * std::bit_floor(4 * dim)) : 1;
      x[k][i] = hill.centre[k] + reach * hill.widths[k] * way * thinning;
    }
  }
  return OnCube(std::move(x), atlas);
}

// Two may be close on one axis by chance, so the other axes have a say, in units of the widths.
Points StartsAmong(std::span<const Hill> hills, size_t count, const Atlas& atlas, Rng& rng) {
  const size_t dim = hills[0].centre.size();
  std::vector<double> spans(dim), widths(dim), middle(dim);
  double usual = 0;
  for (size_t k = 0; k < dim; ++k) {
    for (const Hill& hill : hills) {
      widths[k] += hill.widths[k];
      middle[k] += hill.centre[k] / static_cast<double>(hills.size());
      for (const Hill& other : hills)
        spans[k] = std::max(spans[k], hill.centre[k] - other.centre[k]);
    }
    usual += spans[k] / widths[k] / static_cast<double>(dim);
  }
  const Points uniforms = rng.Uniforms(count);
  Points x(dim, count);
  for (size_t k = 0; k < dim; ++k) {
    const double span = std::max(spans[k], usual * widths[k]);
    for (size_t i = 0; i < count; ++i)
      x[k][i] = middle[k] + (0.5 + uniforms[dim][i]) * span * (2 * uniforms[k][i] - 1);
  }
  return OnCube(std::move(x), atlas);
}

Peak StartBeside(const Sample& points, uint32_t i, std::span<const Hill> hills,
                 const Atlas& atlas) {
  constexpr double kShort = 0.06;
  const Sample plain = atlas.FromUnit(points.Pick({&i, 1}));
  const Hill& hill = *NearestTo(plain.x, hills)[0];
  double distance = 1;
  for (size_t k = 0; k < plain.x.dim(); ++k)
    distance = std::max(distance, std::abs(plain.x[k][0] - hill.centre[k]) / hill.widths[k]);
  Matrix steps = Matrix::Diagonal(hill.widths);
  steps.Scale(kShort * distance);
  return atlas.PeakAt({plain.x.Get(0), std::move(steps), plain.log_f[0]});
}

}  // namespace foam
