#include "core/adapt/tree/fit/cover.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

namespace foam {
namespace {

struct High {
  double log_weight;
  size_t index;
  double share;  // Of the model's mass.

  auto operator<=>(const High&) const = default;  // NOLINT(modernize-use-nullptr)
};

// The fewest points that stand highest above the model and hold this share of it, lowest first.
std::vector<High> Highest(const Sample& known, std::span<const double> log_density, double share) {
  std::vector<High> heap;
  double held = 0;
  for (size_t i = known.size(); i-- > 0;) {
    const double log_weight = known.log_f[i] - log_density[i];
    if (held >= share && log_weight <= heap[0].log_weight) continue;
    heap.push_back({log_weight, i, std::min(std::exp(known.log_volume[i] + log_density[i]), 1.0)});
    held += heap.back().share;
    std::ranges::push_heap(heap, std::greater());
    for (; held - heap[0].share >= share; heap.pop_back()) {
      held -= heap[0].share;
      std::ranges::pop_heap(heap, std::greater());
    }
  }
  std::ranges::sort(heap);
  return heap;
}

}  // namespace

Cover Cover::Of(const Sample& known, std::span<const double> log_density) {
  const std::vector<High> above = Highest(known, log_density, 1 / kExcessPrice);
  if (above.empty()) return {};
  Cover cover{.log_ceiling = above[0].log_weight};
  std::vector<double> log_costs = {cover.log_ceiling};
  double largest = kLogZero;
  for (const auto& [log_weight, i, share] : above) {
    const double log_excess = known.log_f[i] + known.log_volume[i] +
                              std::log(-std::expm1(cover.log_ceiling - log_weight) + 0.0);
    log_costs.push_back(log_excess + std::log(kExcessPrice));
    if (log_excess >= largest) {
      largest = log_excess;
      cover.worst = i;
    }
  }
  cover.log_cost = LogSum(std::move(log_costs));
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
