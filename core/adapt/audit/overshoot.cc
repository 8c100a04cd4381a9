#include "core/adapt/audit/overshoot.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/adapt/trials.h"
#include "core/cells/chart.h"

namespace foam {
namespace {

constexpr size_t kMovesPerCall = 12;  // Most fall short of a cliff, which costs no call to see.
constexpr size_t kMovesPerChannel = 32;
constexpr size_t kMostValues = 1 << 19;  // In those moves, which bounds their memory.
constexpr double kLogCliff = 4;
constexpr double kMassPower = 0.3;  // Ridges are lost at their light ends.

Points Placed(const Cells& cells, std::span<const uint32_t> channels, Dice& dice) {
  Points x(cells.tree.dim(), channels.size());
  Aligned<double> unused(kTile);
  for (size_t first = 0; first < x.size(); first += kTile) {
    Points tile(x.dim(), std::min(kTile, x.size() - first));
    for (size_t k = 0; k < x.dim(); ++k)
      std::generate_n(tile[k], tile.size(), [&] { return dice.Uniform(); });
    cells.sampler->Place(&channels[first], tile, unused.data());
    x.Copy(first, tile, 0, tile.size());
  }
  return x;
}

// Moves that leave their leaves.
struct Moves {
  Points from, wall, to;
  std::vector<double> log_chances;  // That a move of any length up to the whole would have left.
};

// Each goes along the difference of two other points of its channel.
Moves MovesFrom(const Cells& cells, std::span<const uint32_t> channels, Dice& dice) {
  constexpr double kJustInside = 1 - 1e-6;
  const Points from = Placed(cells, channels, dice);
  const Points a = Placed(cells, channels, dice), b = Placed(cells, channels, dice);
  Moves moves{from, from, from, std::vector(from.size(), kLogZero)};
  Box box;
  for (size_t i = 0; i < from.size(); ++i) {
    if (i == 0 || channels[i] != channels[i - 1])
      cells.tree.GetBox(cells.sampler->channels()[channels[i]].cell, box);
    double to_wall = 1;
    for (size_t k = 0; k < from.dim(); ++k) {
      const double step = a[k][i] - b[k][i];
      if (step != 0)
        to_wall = std::min(to_wall, ((step > 0 ? box.high : box.low)[k] - from[k][i]) / step);
    }
    const double length = std::lerp(to_wall, 1.0, dice.Uniform());
    for (size_t k = 0; k < from.dim(); ++k) {
      moves.wall[k][i] += kJustInside * to_wall * (a[k][i] - b[k][i]);
      moves.to[k][i] += length * (a[k][i] - b[k][i]);
    }
    if (to_wall < 1 && Chart::IsInside(moves.to, i)) moves.log_chances[i] = std::log1p(-to_wall);
  }
  return moves;
}

}  // namespace

absl::StatusOr<Sample> Overshoot(const Cells& cells, double log_level, uint64_t calls,
                                 Budget& budget) {
  constexpr double kMostlyChains = 0.9;
  constexpr double kLogLeastRegard = -5;
  const Sampler& sampler = *cells.sampler;
  calls = std::min(calls, budget.left());
  if (calls == 0 || cells.tree.leaves() == 1 || sampler.CoreShare() > kMostlyChains)
    return Sample{};
  std::vector<double> chances(sampler.channels().size(), kLogZero);
  for (size_t c = sampler.roaming(); c < chances.size(); ++c)
    chances[c] = kMassPower * std::log(sampler.channels()[c].primary);
  chances = Shares(std::move(chances));
  Dice dice = budget.NewDice();
  const size_t for_channels =
      std::min(kMovesPerChannel * chances.size(), kMostValues / budget.dim());
  const std::vector<uint32_t> channels =
      Resample(chances, std::max(kMovesPerCall * calls, for_channels), dice.Uniform());
  const Moves moves = MovesFrom(cells, channels, dice);

  std::vector<uint32_t> left(channels.size());
  std::iota(left.begin(), left.end(), 0);
  std::erase_if(left, [&](uint32_t i) { return moves.log_chances[i] == kLogZero; });
  const std::vector<double> before = LogEnvelope(cells, moves.from.Pick(left));
  const std::vector<double> at_wall = LogEnvelope(cells, moves.wall.Pick(left));
  const std::vector<double> after = LogEnvelope(cells, moves.to.Pick(left));
  // Most run down the ridge's flank. The calls go to those that stay high up to the wall.
  std::vector<double> regards(left.size(), kLogZero);
  for (size_t m = 0; m < left.size(); ++m) {
    if (after[m] < before[m] - kLogCliff)
      regards[m] = std::clamp(at_wall[m] - before[m], kLogLeastRegard, 0.0);
  }
  const size_t over = left.size() - std::ranges::count(regards, kLogZero);
  const size_t count = std::min<size_t>(calls, over);
  if (count == 0) return Sample{};
  regards = Shares(std::move(regards));
  std::vector<uint32_t> picks = Resample(regards, count, dice.Uniform());
  picks.erase(std::unique(picks.begin(), picks.end()), picks.end());
  std::vector<uint32_t> tried(picks.size());
  std::ranges::transform(picks, tried.begin(), [&](uint32_t m) { return left[m]; });
  FOAM_ASSIGN_OR_RETURN(Sample landed, budget.Evaluate(Call::kLenient, moves.to.Pick(tried)));

  for (size_t t = 0; t < tried.size(); ++t) {
    const uint32_t m = picks[t], i = tried[t], c = channels[i];
    const double share = sampler.channels()[c].primary / sampler.primary_integral();
    // A lucky one of little regard must not count for many.
    const double regard = std::max(regards[m], 1 / static_cast<double>(over));
    const double tries = chances[c] * static_cast<double>(channels.size()) *
                         std::min(regard * static_cast<double>(count), 1.0);
    landed.log_volume[t] = LogPrimary(cells) + std::log(share / tries) + moves.log_chances[i] -
                           std::max(before[m], landed.log_f[t] - log_level);
  }
  return landed.NonZero();
}

}  // namespace foam
