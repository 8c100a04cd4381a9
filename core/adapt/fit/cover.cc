#include "core/adapt/fit/cover.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace foam {

Cover Cover::Of(const Sample& known, std::span<const double> log_density) {
  Cover cover;
  std::vector<std::pair<double, uint32_t>> heap(known.size());
  for (uint32_t i = 0; i < known.size(); ++i) heap[i] = {known.log_f[i] - log_density[i], i};
  // The ceiling goes down, point by point, until the model has 1 / price of its mass above it.
  auto above = heap.end();
  auto pop = [&, made = false]() mutable {
    if (above == heap.end())
      return std::iter_swap(std::max_element(heap.begin(), above), above - 1);
    if (!std::exchange(made, true)) std::make_heap(heap.begin(), above);
    std::pop_heap(heap.begin(), above);
  };
  for (double share = 0; above != heap.begin() && share < 1 / kExcessPrice;) {
    pop();
    --above;
    cover.log_ceiling = above->first;
    share += std::exp(known.log_volume[above->second] + log_density[above->second]);
  }
  cover.log_cost = cover.log_ceiling;
  double largest = kLogZero;
  for (; above != heap.end(); ++above) {
    const size_t i = above->second;
    const double log_excess = known.log_f[i] + known.log_volume[i] +
                              std::log(-std::expm1(cover.log_ceiling - above->first) + 0.0);
    cover.log_cost = LogSum(cover.log_cost, log_excess + std::log(kExcessPrice));
    if (log_excess >= largest) {
      largest = log_excess;
      cover.worst = i;
    }
  }
  return cover;
}

void Forget(Sample& known, std::span<const double> log_density, size_t most) {
  if (known.size() <= most) return;
  std::vector<double> log_weights(known.size());
  for (size_t i = 0; i < known.size(); ++i) log_weights[i] = known.log_f[i] - log_density[i];
  std::vector<double> sorted = log_weights;
  const auto limit = sorted.end() - static_cast<ptrdiff_t>(most / 2 + 1);
  std::nth_element(sorted.begin(), limit, sorted.end());
  known = known.Where(
      [&](size_t i) { return log_weights[i] > *limit || i + most / 2 >= log_weights.size(); });
}

}  // namespace foam
