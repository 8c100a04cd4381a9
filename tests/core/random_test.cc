#include <gtest/gtest.h>

#include <cmath>
#include <set>

#include "core/random/philox.h"
#include "core/random/sequential.h"
#include "core/random/sobol.h"
#include "tests/support/must.h"
#include "tests/support/targets.h"

namespace foam::testing {
namespace {

TEST(Philox, VectorCodeGivesRandom123sBitsOnEveryTarget) {
  const Philox philox(42, Purpose::kStream, 0x1234567890);
  constexpr uint64_t kFirst = (uint64_t{1} << 32) - 5;  // The rows carry into the high word.
  ForEachTarget([&](bool /*has_fma*/) {
    Points points(5, 21);
    philox.Fill(kFirst, points);
    for (size_t i = 0; i < points.size(); ++i) {
      for (uint32_t k = 0; k < points.dim(); ++k) {
        const auto words = philox.Bits(kFirst + i, k / 2);
        const uint64_t bits = (uint64_t{words[k % 2 * 2]} << 32 | words[k % 2 * 2 + 1]) >> 12;
        EXPECT_EQ(points[k][i], (static_cast<double>(bits) + 0.5) * 0x1p-52);
      }
    }
  });
}

TEST(Philox, AThriftyTableGivesEachNumberAWordOfItsOwn) {
  const Philox philox(42, Purpose::kCursor);
  ForEachTarget([&](bool /*has_fma*/) {
    Points points(7, 45);
    philox.Thrifty().Fill(1000, points);
    for (size_t i = 0; i < points.size(); ++i) {
      for (uint32_t k = 0; k < points.dim(); ++k) {
        const auto words = philox.Bits(1000 + i, k / 4);
        const uint64_t bits = uint64_t{words[k % 4]} << 20 | words[(k + 1) % 4] % (1U << 20);
        EXPECT_EQ(points[k][i], (static_cast<double>(bits) + 0.5) * 0x1p-52);
      }
    }
  });
}

TEST(Philox, SeedsPurposesAndStreamsAreSeparate) {
  const std::set bits = {
      Philox(1, Purpose::kCursor).Bits(0, 0), Philox(2, Purpose::kCursor).Bits(0, 0),
      Philox(1, Purpose::kStream).Bits(0, 0), Philox(1, Purpose::kStream, 1).Bits(0, 0),
      Philox(1, Purpose::kStream, uint64_t{1} << 32).Bits(0, 0)};
  EXPECT_EQ(bits.size(), 5);
}

double TenThousandth(const std::string& kind, uint64_t seed) {
  const auto rng = Must(RngKinds().Seed(kind, seed));
  for (int i = 1; i < 10000; ++i) rng->Next();
  return rng->Next();
}

TEST(Sequential, GivesTheValuesThatTheStandardRequires) {
  EXPECT_EQ(TenThousandth("mt19937", 5489), 4123659995 * 0x1p-32);
  EXPECT_EQ(TenThousandth("ranlux", 19780503), 9901578 * 0x1p-24);
}

TEST(Sequential, GoesOnFromASavedStateAndRefusesImpossibleOnes) {
  const RngKinds kinds;
  for (const char* kind : {"mt19937", "mt19937-1998", "ranlux"}) {
    const auto rng = Must(kinds.Seed(kind, 7));
    for (int i = 0; i < 700; ++i) {
      ASSERT_EQ(Must(kinds.Restore(kind, rng->Save()))->Save(), rng->Save());
      const double restored = Must(kinds.Restore(kind, rng->Save()))->Next();
      ASSERT_EQ(restored, rng->Next());
    }
    std::vector<uint64_t> state = rng->Save();
    EXPECT_FALSE(kinds.Restore(kind, std::vector<uint64_t>(state.size())).ok());
    state.back() = 1000;
    EXPECT_FALSE(kinds.Restore(kind, state).ok());
    EXPECT_FALSE(kinds.Seed(kind, uint64_t{1} << 32).ok());
  }
}

TEST(Sobol, ScrambledPointsFillEveryElementaryBoxOnce) {
  Points points(6, 1024);
  const Sobol sobol(6);
  const Philox random(1, Purpose::kIntegrate);
  sobol.Fill(random, 3, 0, 100, points, 0);
  sobol.Fill(random, 3, 100, 924, points, 100);
  const auto boxes = [&](size_t a, int a_bins, size_t b, int b_bins) {
    std::set<std::pair<int, int>> seen;
    for (size_t i = 0; i < 1024; ++i) seen.emplace(points[a][i] * a_bins, points[b][i] * b_bins);
    return seen.size();
  };
  for (int bins = 1; bins <= 1024; bins *= 2) EXPECT_EQ(boxes(0, bins, 1, 1024 / bins), 1024);
  for (size_t k = 0; k < 6; ++k) EXPECT_EQ(boxes(k, 1024, k, 1), 1024);
}

}  // namespace
}  // namespace foam::testing
