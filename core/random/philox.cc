#include "core/random/philox.h"

#include <Random123/philox.h>

#include <random>

#include "absl/container/inlined_vector.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/random/philox.cc"
#include <hwy/foreach_target.h>

#include "core/simd/vector-inl.h"

HWY_BEFORE_NAMESPACE();
namespace foam::HWY_NAMESPACE {
namespace {

using U = hn::RebindToUnsigned<D>;
using Words = hn::Vec<U>;  // One 32-bit word in the low half of each lane. The high half is junk.
constexpr U kU;
constexpr uint32_t kRounds = 10;

HWY_INLINE Words WideProduct(Words a, uint32_t multiplier) {
#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_SSE4
  const hn::Repartition<uint32_t, U> halves;
  return hn::MulEven(hn::BitCast(halves, a), hn::Set(halves, multiplier));
#else
  return hn::Set(kU, (hn::GetLane(a) & UINT32_MAX) * multiplier);
#endif
}

// A shuffle can run on more of the processor's units than a shift.
HWY_INLINE Words HighWord(Words product) {
#if FOAM_SLEEF_LANES > 1
  return hn::BitCast(kU, hn::Shuffle2301(hn::BitCast(hn::Repartition<uint32_t, U>(), product)));
#else
  return hn::ShiftRight<32>(product);
#endif
}

// (n + 1/2) / 2^52, where n is all of `high` followed by 20 bits of `low`, from bit `kFirst` up.
template <int kFirst>
HWY_INLINE V ToUniform(Words high, Words low) {
  const Words first = hn::And(hn::ShiftLeft<20>(high), hn::Set(kU, uint64_t{UINT32_MAX} << 20));
  const Words last = hn::And(hn::ShiftRight<kFirst>(low), hn::Set(kU, (1U << 20) - 1));
  return hn::Or(hn::BitCast(kD, hn::Or(first, last)), Splat(1)) - Splat(1 - 0x1p-53);
}

// Random123's philox4x32, on one row per lane. One round must wait for the last, so `kWays` vectors
// go through them side by side, and `row` moves past them. Each of `columns` is null, or where its
// first row goes.
template <size_t kWays, size_t kColumns>
HWY_INLINE void FillVectors(const Words (*keys)[2], uint32_t stream, uint32_t group, Words& row,
                            std::array<double*, kColumns> columns, size_t at) {
  Words c[kWays][4];
  FOAM_EACH(way, kWays) {
    c[way][0] = row;
    row += hn::Set(kU, kN);
    c[way][1] = hn::ShiftRight<32>(c[way][0]);
    c[way][2] = hn::Set(kU, stream);
    c[way][3] = hn::Set(kU, group);
  }
#pragma GCC unroll 10
  for (uint32_t round = 0; round < kRounds; ++round) {
#pragma GCC unroll 4
    for (auto& [c0, c1, c2, c3] : c) {
      const Words p0 = WideProduct(c0, PHILOX_M4x32_0);
      const Words p1 = WideProduct(c2, PHILOX_M4x32_1);
      c0 = hn::Xor3(HighWord(p1), c1, keys[round][0]);
      c2 = hn::Xor3(HighWord(p0), c3, keys[round][1]);
      c1 = p1;
      c3 = p0;
    }
  }
  FOAM_EACH(way, kWays) {
    FOAM_EACH(k, kColumns) {
      if (columns[k] == nullptr) break;
      Store(kColumns == 2 ? ToUniform<12>(c[way][2 * k % 4], c[way][(2 * k + 1) % 4])
                          : ToUniform<0>(c[way][k], c[way][(k + 1) % 4]),
            columns[k] + at + way * kN);
    }
  }
}

template <size_t kColumns>
HWY_INLINE void FillGroups(std::array<uint32_t, 2> key, uint32_t stream, uint64_t first_row,
                           size_t rows, std::span<double* const> all) {
  constexpr size_t kWays = HWY_TARGET == HWY_AVX3 ? 4 : 3;  // As many as the registers hold.
  Words keys[kRounds][2];
  for (uint32_t round = 0; round < kRounds; ++round) {
    keys[round][0] = hn::Set(kU, key[0] + round * PHILOX_W32_0);
    keys[round][1] = hn::Set(kU, key[1] + round * PHILOX_W32_1);
  }
  for (uint32_t group = 0; group * kColumns < all.size(); ++group) {
    std::array<double*, kColumns> columns{};
    std::copy_n(&all[group * kColumns], std::min(kColumns, all.size() - group * kColumns),
                columns.begin());
    size_t i = 0;
    Words row = hn::Iota(kU, 0) + hn::Set(kU, first_row);
    for (; i + kWays * kN <= rows; i += kWays * kN)
      FillVectors<kWays>(keys, stream, group, row, columns, i);
    for (; i < rows; i += kN) FillVectors<1>(keys, stream, group, row, columns, i);
  }
}

void FillColumns(std::array<uint32_t, 2> key, uint32_t stream, bool thrifty, uint64_t first_row,
                 size_t rows, std::span<double* const> columns) {
  thrifty ? FillGroups<4>(key, stream, first_row, rows, columns)
          : FillGroups<2>(key, stream, first_row, rows, columns);
}

}  // namespace
}  // namespace foam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace foam {

HWY_EXPORT(FillColumns);

namespace {

uint32_t Low(uint64_t value) { return static_cast<uint32_t>(value); }
uint32_t High(uint64_t value) { return static_cast<uint32_t>(value >> 32); }

}  // namespace

Philox::Philox(uint64_t seed, Purpose purpose, uint64_t stream) : stream_(Low(stream)) {
  const auto hash = r123::Philox4x32()({{static_cast<uint32_t>(purpose), High(stream), 0, 0}},
                                       {{Low(seed), High(seed)}});
  key_ = {hash[0], hash[1]};
}

Philox Philox::Thrifty() const {
  Philox copy = *this;
  copy.thrifty_ = true;
  return copy;
}

void Philox::Fill(uint64_t first_row, size_t rows, std::span<double* const> columns) const {
  HWY_DYNAMIC_DISPATCH(FillColumns)(key_, stream_, thrifty_, first_row, rows, columns);
}

void Philox::Fill(uint64_t first_row, Points& points) const {
  absl::InlinedVector<double*, 32> columns;
  for (size_t k = 0; k < points.dim(); ++k) columns.push_back(points[k]);
  Fill(first_row, points.size(), {columns.data(), columns.size()});
}

std::array<uint32_t, 4> Philox::Bits(uint64_t row, uint32_t pair) const {
  const auto bits =
      r123::Philox4x32()({{Low(row), High(row), stream_, pair}}, {{key_[0], key_[1]}});
  return {bits[0], bits[1], bits[2], bits[3]};
}

uint64_t FreshSeed() { return std::random_device()(); }

}  // namespace foam
#endif
