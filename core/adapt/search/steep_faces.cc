#include "core/adapt/search/steep_faces.h"

#include <algorithm>
#include <cmath>

namespace foam {

SteepFaces::SteepFaces(const LogBounder& bounder, size_t dim) {
  constexpr double kMargin = 1e-4;
  constexpr double kLogSteep = 4;
  std::vector box(dim, Interval{kMargin, 1 - kMargin});
  double inside = bounder(box).high;
  // The margins are given back one by one, so a pole in a corner needs only one of its faces.
  for (size_t k = 0; k < box.size(); ++k) {
    for (const bool upper : {false, true}) {
      const Interval before = box[k];
      box[k] = upper ? Interval{before.low, 1} : Interval{0, before.high};
      if (const double now = bounder(box).high; now > inside + kLogSteep) {
        faces_.push_back({k, upper});
        box[k] = before;
      } else {
        inside = now;
      }
    }
  }
}

void SteepFaces::Trim(std::span<Interval> box) const {
  constexpr double kLowest = 1e-50, kHighest = 1 - 0x1p-53;
  for (const auto [k, upper] : faces_) {
    double& end = upper ? box[k].high : box[k].low;
    end = std::clamp(std::clamp(end, kLowest, kHighest), box[k].low, box[k].high);
  }
}

std::optional<BoxCut> SteepFaces::CutOf(std::span<const Interval> trimmed) const {
  std::optional<BoxCut> cut;
  double widest = 64;  // A ratio of distances.
  for (const auto [k, upper] : faces_) {
    const auto [low, high] = trimmed[k];
    const double near = upper ? 1 - high : low, far = upper ? 1 - low : high;
    if (!(far > widest * near && near > 0)) continue;
    widest = far / near;
    const double middle = std::sqrt(near * far);
    cut = {k, upper ? 1 - middle : middle};
  }
  return cut;
}

}  // namespace foam
