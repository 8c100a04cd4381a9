#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace foam {

// Picks an index in proportion to its weight, in constant time and from one uniform number:
// Walker's alias method, set up in linear time after Vose (1991). 16 bytes an entry. Immutable.
class AliasTable {
 public:
  // The weights must be finite and not negative, with a positive sum.
  explicit AliasTable(std::span<const double> weights);

  // `u` must lie in (0, 1).
  uint32_t Pick(double u) const {
    const double scaled = u * size_;
    const auto index = static_cast<uint32_t>(scaled);
    const Entry& entry = entries_[index];
    return entry.choices[scaled >= entry.threshold ? 1 : 0];
  }

  void PickAll(const double* u, size_t n, uint32_t* picks) const;

  // The probability of each index, worked out from the table.
  std::vector<double> Probabilities() const;

 private:
  struct Entry {
    double threshold;  // The index plus the share of the slot that picks the index itself.
    uint32_t choices[2];
  };
  std::vector<Entry> entries_;
  double size_;
};

}  // namespace foam
