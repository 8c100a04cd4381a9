#include "core/adapt/tree/grow/clues.h"

#include <algorithm>
#include <cmath>

namespace foam {
namespace {

size_t OutsidePoints(size_t dim) { return 4 + 4 * std::min<size_t>(dim, 8); }

// The points outside the box that are highest and nearest.
Sample Neighbours(const Sample& points, const Box& box) {
  constexpr double kDropPerWidth = 12;
  std::vector<double> squares(points.size());
  for (size_t k = 0; k < box.dim(); ++k) {
    const double scale = 1 / box.Width(k);
    for (size_t i = 0; i < points.size(); ++i) {
      const double gap =
          std::max({box.low[k] - points.x[k][i], points.x[k][i] - box.high[k], 0.0}) * scale;
      squares[i] += gap * gap;
    }
  }
  std::vector<std::pair<double, uint32_t>> order;
  for (uint32_t i = 0; i < points.size(); ++i) {
    if (squares[i] > 0)
      order.emplace_back(kDropPerWidth * std::sqrt(squares[i]) - points.log_f[i], i);
  }
  std::vector<uint32_t> chosen(std::min(order.size(), OutsidePoints(box.dim())));
  std::nth_element(order.begin(), order.begin() + std::ssize(chosen), order.end());
  for (size_t i = 0; i < chosen.size(); ++i) chosen[i] = order[i].second;
  return points.Pick(chosen);
}

}  // namespace

Clues Clues::Within(const Box& half, const Box& whole, double log_ceiling) const {
  constexpr double kMostOfLeaf = 1.0 / 32;  // The volume that one point may stand for.
  constexpr double kLogFading = 2;          // With each cut, of what the ancestors suggest.
  const auto inside = [&](const Sample& points) {
    return points.Where([&](size_t i) {
      bool is_inside = true;
      for (size_t k = 0; k < half.dim(); ++k)
        is_inside &= points.x[k][i] >= half.low[k] && points.x[k][i] < half.high[k];
      return is_inside;
    });
  };
  Clues part{
      .known = inside(known),
      .spills = inside(spills),
      .log_parent = std::max(log_ceiling, log_parent - kLogFading),
      .log_nearby = known.size() > 0 ? log_ceiling - whole.LogVolume() : log_nearby - kLogFading};
  const double log_most = half.LogVolume() + std::log(kMostOfLeaf);
  for (double& log_volume : part.known.log_volume) log_volume = std::min(log_volume, log_most);
  std::ranges::copy_if(peaks, std::back_inserter(part.peaks),
                       [&](const Peak& peak) { return half.Contains(peak.x); });
  Sample around = Neighbours(known, half);
  around.Append(outside);
  part.outside = Neighbours(around, half);
  return part;
}

}  // namespace foam
