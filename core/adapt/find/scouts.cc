#include "core/adapt/find/scouts.h"

#include <algorithm>
#include <cmath>

namespace foam {
namespace {

double Inside(double u) { return std::clamp(u, 1e-30, 1 - 0x1p-53); }

}  // namespace

Points EvenScouts(size_t dim, size_t count, Dice& dice) {
  Points x(dim, count);
  x.Copy(0, dice.Uniforms(count), 0, count);
  return x;
}

Points FaceScouts(size_t dim, size_t count, Dice& dice) {
  const Points uniforms = dice.Uniforms(count);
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

Points LandmarkScouts(const std::vector<std::vector<double>>& landmarks, size_t count, Dice& dice) {
  if (std::ranges::all_of(landmarks, &std::vector<double>::empty)) return {};
  const size_t dim = landmarks.size();
  const Points choices = dice.Uniforms(count);
  const Points offsets = dice.Uniforms(count);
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

Points ScoutsAround(const std::vector<double>& centre, double reach, size_t count, Dice& dice) {
  const size_t dim = centre.size();
  const Points uniforms = dice.Uniforms(count);
  Points x(dim, count);
  for (size_t i = 0; i < count; ++i) {
    const double radius = reach * std::exp2(-4 * uniforms[dim][i]);
    for (size_t k = 0; k < dim; ++k)
      x[k][i] = Inside(centre[k] + radius * (2 * uniforms[k][i] - 1));
  }
  return x;
}

}  // namespace foam
