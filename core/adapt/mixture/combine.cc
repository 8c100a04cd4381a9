#include "core/adapt/mixture/combine.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/adapt/check/trials.h"
#include "core/adapt/mixture/balance.h"
#include "core/cells/chained_sampler.h"

namespace foam {
namespace {

// The cells' envelope times exp(log_kept), plus the mixture with the mass exp(log_added).
Cells WithChains(Cells cells, double log_kept, const Mixture& mixture, double log_added) {
  constexpr double kLeastShare = 1e-12;
  // The primary integral keeps about its size in the cells' units.
  const double log_before = LogPrimary(cells);
  const double before = cells.sampler->primary_integral();
  const double shift =
      std::round((LogSum(log_before + log_kept, log_added) - log_before) / std::numbers::ln2);
  cells.exponent += static_cast<int64_t>(shift);
  const double kept = std::exp(log_kept - shift * std::numbers::ln2);
  const double added = before * std::exp(log_added - log_before - shift * std::numbers::ln2);

  Ingredients parts = Ingredients::Of(*cells.sampler);
  for (Channel& channel : parts.channels) {
    channel.primary *= std::max(kept, kLeastShare);
    if (log_added > log_before + log_kept) channel = {channel.cell, channel.primary, 1, 0};
  }
  std::vector<Channel> forms;
  for (const double share : mixture.shares)
    forms.push_back({0, std::max(added * share, kLeastShare * before), 1, 0});
  parts.channels.insert(parts.channels.begin() + static_cast<ptrdiff_t>(parts.forms()),
                        forms.begin(), forms.end());
  parts.chains.insert(parts.chains.end(), mixture.chains.begin(), mixture.chains.end());
  cells.sampler = std::move(parts).MakeSampler(cells.tree);
  return cells;
}

}  // namespace

Cells Overlay(const Cells& cells, Mixture mixture, double share, double log_mass) {
  mixture.Normalize();
  return WithChains(cells, log_mass + std::log1p(-share) - LogPrimary(cells), mixture,
                    log_mass + std::log(share));
}

absl::StatusOr<Cells> Combine(const Cells& cells, const Mixture& mixture, double share,
                              double log_mass, uint64_t calls, Budget& budget) {
  constexpr double kLeastInTrials = 0.2;  // For either side.
  const auto with = [&](Mixture added, double cells_share) {
    added.Normalize();
    return WithChains(cells, log_mass + std::log(cells_share) - LogPrimary(cells), added,
                      log_mass + std::log1p(-cells_share));
  };
  const size_t forms = mixture.shares.size();
  const Cells tried = with(mixture.WithWide(Mixture::kWideInTraining),
                           std::clamp(1 - share, kLeastInTrials, 1 - kLeastInTrials));
  FOAM_ASSIGN_OR_RETURN(const Trials trials,
                        DrawTrials(tried, std::min(calls, MostToBalance(forms)), budget));

  const size_t n = trials.points.size();
  Points log_densities(forms + 1, n);
  VisitForms(mixture.chains, trials.points.x, [&](size_t form, std::vector<double>& logs) {
    std::copy_n(logs.begin(), n, log_densities[form]);
  });
  std::ranges::transform(
      LogEnvelope(cells, trials.points.x), log_densities[forms],
      [log_primary = LogPrimary(cells)](double value) { return value - log_primary; });

  Mixture balanced = mixture.WithWide(Mixture::kWideInTraining);
  for (double& own : balanced.shares) own *= share;
  balanced.shares.push_back(1 - share);
  balanced.shares = Balanced(std::move(log_densities), trials.points, std::move(balanced.shares));
  const double cells_share = std::min(balanced.shares.back(), 1 - 1e-4);
  balanced.shares.pop_back();
  return with(std::move(balanced), cells_share);
}

Mixture MixtureOf(const Cells& cells) {
  Ingredients parts = Ingredients::Of(*cells.sampler);
  Mixture mixture;
  for (size_t form = 0; form < parts.forms(); ++form)
    mixture.shares.push_back(parts.channels[form].primary);
  mixture.chains = std::move(parts.chains);
  mixture.Normalize();
  return mixture;
}

Framed FramesOf(const Cells& cells) {
  Framed framed;
  for (const Chain& chain : MixtureOf(cells).chains) {
    if (chain.network) framed.mixture.Add(BareChain(chain.chart, chain.frame), 1);
  }
  framed.mixture.Normalize();
  framed.frames = framed.mixture.chains.size();
  return framed;
}

}  // namespace foam
