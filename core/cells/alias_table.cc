#include "core/cells/alias_table.h"

#include <numeric>

namespace foam {

AliasTable::AliasTable(std::span<const double> weights)
    : entries_(weights.size()), size_(static_cast<double>(weights.size())) {
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  std::vector<double> shares(weights.size());
  std::vector<uint32_t> small;
  std::vector<uint32_t> large;
  for (uint32_t i = 0; i < weights.size(); ++i) {
    entries_[i] = {i + 1.0, {i, i}};
    shares[i] = weights[i] / total * size_;
    (shares[i] < 1 ? small : large).push_back(i);
  }
  while (!small.empty() && !large.empty()) {
    const uint32_t taker = small.back();
    const uint32_t giver = large.back();
    small.pop_back();
    entries_[taker] = {taker + shares[taker], {taker, giver}};
    shares[giver] = (shares[giver] + shares[taker]) - 1;
    if (shares[giver] < 1) {
      large.pop_back();
      small.push_back(giver);
    }
  }
}

void AliasTable::PickAll(const double* u, size_t n, uint32_t* picks) const {
  const Entry* const entries = entries_.data();
  const double size = size_;
  // Apart, the first loop is vector code, and the second has many lookups under way at once.
  for (size_t i = 0; i < n; ++i) picks[i] = static_cast<int32_t>(u[i] * size);
#pragma GCC unroll 4
  for (size_t i = 0; i < n; ++i) {
    const Entry& entry = entries[picks[i]];
    picks[i] = entry.choices[u[i] * size >= entry.threshold ? 1 : 0];
  }
}

std::vector<double> AliasTable::Probabilities() const {
  std::vector<double> probabilities(entries_.size());
  for (uint32_t i = 0; i < entries_.size(); ++i) {
    const double own = entries_[i].threshold - i;
    probabilities[entries_[i].choices[0]] += own / size_;
    probabilities[entries_[i].choices[1]] += (1 - own) / size_;
  }
  return probabilities;
}

}  // namespace foam
