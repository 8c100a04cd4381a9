#include "core/stats/heavy_tail.h"

#include <algorithm>
#include <cmath>
#include <functional>

#include "core/simd/arrays.h"

namespace foam {
namespace {

constexpr size_t kFewest = 6;

double TailIndexOf(std::span<const double> terms) {
  std::vector<double> logs(terms.size());
  std::ranges::transform(terms, logs.begin(),
                         [](double term) { return arrays::PortableLog(term); });
  return TailIndex(logs);
}

double UnmetBy(std::span<const double> terms) {
  constexpr double kHeaviest = 0.9;   // At 1 the sum would have no end.
  constexpr double kInScatter = 1.5;  // Highest terms' worth, which a run's own error allows for.
  if (terms.size() < kFewest) return 0;
  const auto above = static_cast<double>(terms.size() - 1);
  const double tail_index = std::min(TailIndexOf(terms) * (1 + 1 / std::sqrt(above)), kHeaviest);
  // The highest term as the others predict it, since the one that was met is much a matter of luck.
  const double highest =
      terms.back() * arrays::PortableExp(tail_index * arrays::PortableLog(above));
  return highest * std::max(tail_index / (1 - tail_index) - kInScatter, 0.0);
}

}  // namespace

double TailIndex(std::span<const double> logs) {
  double sum = 0;
  for (const double log : logs) sum += log - logs.back();
  return sum / static_cast<double>(logs.size() - 1);
}

HeavyTail HeavyTail::Of(const Tally& tally) {
  const double least =
      kOrdinary * tally.weights.absolute_sum / static_cast<double>(tally.weights.count);
  const std::vector<uint64_t>& counts = tally.histogram.counts();
  HeavyTail tail;
  // The lowest bin also holds all that is smaller.
  for (uint32_t bin = 1; bin < counts.size(); ++bin) {
    const double weight = WeightHistogram::LowerEdge(tally.histogram.first_bin() + bin);
    for (size_t i = 0; i < std::min<uint64_t>(counts[bin], kKept) && weight > least; ++i)
      tail.Add(weight);
  }
  return tail;
}

void HeavyTail::Add(double term) {
  if (!(term > (terms_.size() == kKept ? terms_.back() : 0))) return;
  if (terms_.size() == kKept) terms_.pop_back();
  terms_.insert(std::ranges::upper_bound(terms_, term, std::greater()), term);
}

double HeavyTail::ParetoK() const { return terms_.size() < kFewest ? 0 : TailIndexOf(terms_); }

// Many terms measure the power better, but a tail may also begin only among the highest few.
double HeavyTail::Unmet() const {
  return std::max(UnmetBy(terms_),
                  UnmetBy(std::span(terms_).first(std::min(terms_.size(), kKept / 4 + 1))));
}

}  // namespace foam
