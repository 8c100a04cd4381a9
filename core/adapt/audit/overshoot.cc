#include "core/adapt/audit/overshoot.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/trials.h"
#include "core/cells/chart.h"

namespace foam {
namespace {

constexpr size_t kMovesPerCall = 12;  // Most fall short of a cliff, which costs no call to see.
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

}  // namespace

absl::StatusOr<Sample> Overshoot(const Cells& cells, double log_level, uint64_t calls,
                                 Budget& budget) {
  constexpr double kMostlyChains = 0.9;
  const Sampler& sampler = *cells.sampler;
  calls = std::min(calls, budget.left());
  if (calls == 0 || cells.tree.leaves() == 1 || sampler.CoreShare() > kMostlyChains)
    return Sample{};
  std::vector<double> chances(sampler.channels().size(), kLogZero);
  for (size_t c = sampler.roaming(); c < chances.size(); ++c)
    chances[c] = kMassPower * std::log(sampler.channels()[c].primary);
  chances = Shares(std::move(chances));
  Dice dice = budget.NewDice();
  const std::vector<uint32_t> channels = Resample(chances, kMovesPerCall * calls, dice.Uniform());

  Points from = Placed(cells, channels, dice), to = from;
  const Points a = Placed(cells, channels, dice), b = Placed(cells, channels, dice);
  for (size_t i = 0; i < to.size(); ++i) {
    const double length = dice.Uniform();
    for (size_t k = 0; k < to.dim(); ++k) to[k][i] += length * (a[k][i] - b[k][i]);
    if (!Chart::IsInside(to, i)) to.Copy(i, from, i, 1);
  }
  const std::vector<double> before = LogEnvelope(cells, from), after = LogEnvelope(cells, to);
  std::vector<uint32_t> over;
  for (uint32_t i = 0; i < to.size(); ++i) {
    if (after[i] < before[i] - kLogCliff &&
        cells.tree.LeafAt(to.Get(i)) != sampler.channels()[channels[i]].cell)
      over.push_back(i);
  }
  const std::vector<uint32_t> picks =
      Resample(std::vector(over.size(), 1.0), std::min<size_t>(calls, over.size()), 0.5);
  std::vector<uint32_t> tried(picks.size());
  std::ranges::transform(picks, tried.begin(), [&](uint32_t pick) { return over[pick]; });
  FOAM_ASSIGN_OR_RETURN(Sample landed, budget.Evaluate(Call::kLenient, to.Pick(tried)));

  const double moves =
      static_cast<double>(to.size() * tried.size()) / static_cast<double>(over.size());
  for (size_t m = 0; m < tried.size(); ++m) {
    const uint32_t i = tried[m], c = channels[i];
    const double share = sampler.channels()[c].primary / sampler.primary_integral();
    landed.log_volume[m] = LogPrimary(cells) + std::log(share / chances[c] / moves) -
                           std::max(before[i], landed.log_f[m] - log_level);
  }
  return landed.NonZero();
}

}  // namespace foam
