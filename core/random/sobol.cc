#include "core/random/sobol.h"

#include <bit>
#include <boost/random/sobol.hpp>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/random/sobol.cc"
#include <hwy/foreach_target.h>

#include "core/simd/vector-inl.h"

HWY_BEFORE_NAMESPACE();
namespace foam::HWY_NAMESPACE {
namespace {

HWY_INLINE uint32_t Reversed(uint32_t x) {
  x = ((x >> 1) & 0x55555555U) | ((x & 0x55555555U) << 1);
  x = ((x >> 2) & 0x33333333U) | ((x & 0x33333333U) << 2);
  x = ((x >> 4) & 0x0F0F0F0FU) | ((x & 0x0F0F0F0FU) << 4);
  return __builtin_bswap32(x);
}

// Every step is a bijection in which a bit depends only on the bits below it, and adding a random
// key makes the result exactly uniform. The compiler vectorises the loop for each target.
void Scramble(const uint32_t* HWY_RESTRICT table, uint32_t base, uint64_t key, size_t count,
              double* HWY_RESTRICT out) {
  const auto offset = static_cast<uint32_t>(key);
  const auto multiplier = static_cast<uint32_t>(key >> 32) | 1U;
  for (size_t i = 0; i < count; ++i) {
    uint32_t x = (table[i] ^ base) + offset;
    x ^= x * 0x9E3779BAU;
    x *= multiplier;
    x ^= x * 0x85EBCA6CU;
    x += multiplier;
    x ^= x * 0xC2B2AE36U;
    // A further 20 bits put the point anywhere in its interval of width 2^-32.
    const uint32_t jitter = ((x ^ offset) * multiplier) >> 12;
    const uint64_t bits = uint64_t{Reversed(x)} << 20 | jitter | std::bit_cast<uint64_t>(1.0);
    out[i] = std::bit_cast<double>(bits) - (1 - 0x1p-53);
  }
}

}  // namespace
}  // namespace foam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace foam {

HWY_EXPORT(Scramble);

namespace {

uint32_t PointOf(const std::array<uint32_t, 32>& directions, uint32_t index) {
  uint32_t point = 0;
  for (; index != 0; index &= index - 1) point ^= directions[std::countr_zero(index)];
  return point;
}

}  // namespace

Sobol::Sobol(size_t dim) : axes_(dim) {
  boost::random::sobol engine(dim);
  for (size_t bit = 0; bit < 32; ++bit) {
    // Boost skips the origin and goes in Gray-code order, so this point is direction `bit` alone.
    engine.seed((uint64_t{2} << bit) - 2);
    for (Axis& axis : axes_) {
      const uint64_t direction = engine();
      axis.directions[bit] = 0;
      for (int b = 0; b < 32; ++b) axis.directions[bit] |= ((direction >> (63 - b)) & 1U) << b;
    }
  }
  for (Axis& axis : axes_) {
    for (uint32_t i = 0; i < kTile; ++i) axis.first_points[i] = PointOf(axis.directions, i);
  }
}

void Sobol::Fill(const Philox& random, uint64_t scramble, uint32_t first, size_t count,
                 Points& points, size_t at) const {
  std::array<uint32_t, 4> bits{};
  for (size_t k = 0; k < axes_.size(); ++k) {
    if (k % 2 == 0) bits = random.Bits(scramble, k / 2);
    const uint64_t key = uint64_t{bits[2 * (k % 2)]} << 32 | bits[2 * (k % 2) + 1];
    for (size_t done = 0; done < count;) {
      const uint32_t index = first + done;
      const uint32_t low = index % kTile;
      const size_t n = std::min(count - done, kTile - low);
      HWY_DYNAMIC_DISPATCH(Scramble)
      (&axes_[k].first_points[low], PointOf(axes_[k].directions, index - low), key, n,
       points[k] + at + done);
      done += n;
    }
  }
}

}  // namespace foam
#endif
