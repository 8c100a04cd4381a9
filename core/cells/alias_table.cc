#include "core/cells/alias_table.h"

#include <numeric>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/cells/alias_table.cc"
#include <hwy/foreach_target.h>

#include "core/simd/vector-inl.h"

HWY_BEFORE_NAMESPACE();
namespace foam::HWY_NAMESPACE {
namespace {

// An entry is read as two doubles: its threshold, and the bits of its two choices.
void PickInVectors(const double* entries, double size, const double* u, size_t n, uint32_t* picks) {
  const hn::Rebind<int32_t, D> index;
  const hn::Rebind<uint32_t, D> narrow;
  const hn::RebindToUnsigned<D> wide;
  // Apart from this loop, the next has many lookups under way at once.
  for (size_t i = 0; i < n; i += kN) {
    const auto slot = hn::BitCast(narrow, hn::DemoteTo(index, Load(u + i) * Splat(size)));
    hn::StoreU(slot + slot, narrow, picks + i);
  }
  for (size_t i = 0; i < n; i += kN) {
    const auto [threshold, choices] = LoadPairs(entries, picks + i);
    const auto both = hn::BitCast(wide, choices);
    const auto second = hn::RebindMask(wide, Load(u + i) * Splat(size) >= threshold);
    const auto chosen = hn::IfThenElse(second, hn::ShiftRight<32>(both), both);
    hn::StoreU(hn::TruncateTo(narrow, chosen), narrow, picks + i);
  }
}

}  // namespace
}  // namespace foam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace foam {

HWY_EXPORT(PickInVectors);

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
  const size_t whole = n / kLanes * kLanes;
  HWY_DYNAMIC_DISPATCH(PickInVectors)(&entries_[0].threshold, size_, u, whole, picks);
  for (size_t i = whole; i < n; ++i) picks[i] = Pick(u[i]);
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
#endif
