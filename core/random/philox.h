#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

#include "core/base/points.h"

namespace foam {

// What a series of random numbers is used for. Series with different purposes are independent.
// The values are part of the stored format: a saved foam must go on with the same events.
enum class Purpose : uint32_t {
  kCursor = 0,
  kStream = 1,
  kBuild = 2,
  kIntegrate = 3,
};

// An endless table of uniform numbers in (0, 1), with 52 random bits each, in which any entry can
// be computed directly: Philox4x32-10 (Salmon et al., 2011). A trial uses one row.
//
// The counter is (row, low half of the stream, column / 2), and the key is a hash of the seed, the
// purpose and the high half of the stream. Immutable and cheap to copy.
class Philox {
 public:
  Philox(uint64_t seed, Purpose purpose, uint64_t stream = 0);

  // A table that is twice as fast to fill, since a counter serves four columns. Each number has
  // one of the four words as its first 32 bits, and the lowest 20 of the next word as its last. So
  // the numbers of a row are independent down to 2^-32, and each alone still has 52 bits.
  Philox Thrifty() const;

  // Writes entry (first_row + i, k) to columns[k][i] for i < rows. Each needs Padded(rows) room.
  void Fill(uint64_t first_row, size_t rows, std::span<double* const> columns) const;
  void Fill(uint64_t first_row, Points& points) const;

  // The 128 bits behind columns 2 * pair and 2 * pair + 1 of a row.
  std::array<uint32_t, 4> Bits(uint64_t row, uint32_t pair) const;

 private:
  std::array<uint32_t, 2> key_;
  uint32_t stream_;
  bool thrifty_ = false;
};

// A seed from the operating system, below 2^32 so that every generator and JSON reader takes it.
uint64_t FreshSeed();

}  // namespace foam
