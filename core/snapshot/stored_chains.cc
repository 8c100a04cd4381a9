#include "core/snapshot/stored_chains.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"

namespace foam {
namespace {

using Monomials = google::protobuf::RepeatedPtrField<v1::StoredChain::Monomial>;

void Store(const std::vector<Monomial>& polynomial, Monomials& stored) {
  for (const Monomial& term : polynomial) {
    v1::StoredChain::Monomial& message = *stored.Add();
    message.set_first(term.first);
    message.set_second(term.second);
    message.set_factor(term.factor);
  }
}

std::vector<Monomial> PolynomialOf(const Monomials& stored) {
  std::vector<Monomial> polynomial;
  for (const auto& term : stored)
    polynomial.push_back({term.first(), term.second(), term.factor()});
  return polynomial;
}

std::shared_ptr<const Chart> ChartOf(const v1::StoredChain& stored, const Domain& domain) {
  if (static_cast<size_t>(stored.links_size()) != domain.dim()) return nullptr;
  std::vector<Link> links;
  for (const uint32_t link : stored.links()) {
    if (link > static_cast<uint32_t>(Link::kProbit)) return nullptr;
    const Variable& variable = domain.variables()[links.size()];
    links.push_back(static_cast<Link>(link));
    if (links.back() == Link::kLog && std::isinf(variable.low) && std::isinf(variable.high))
      return nullptr;
  }
  if (stored.slab().empty()) return std::make_shared<Chart>(domain, std::move(links));
  if (stored.slab_size() != 2 || links.back() != Link::kProbit ||
      !(stored.slab(0) >= 0 && stored.slab(0) < stored.slab(1) && stored.slab(1) <= 1))
    return nullptr;
  return std::make_shared<Chart>(domain, std::move(links),
                                 Interval{stored.slab(0), stored.slab(1)});
}

std::optional<Chain> ChainOf(const v1::StoredChain& stored, const Domain& domain) {
  constexpr double kWidest = 100;
  constexpr float kLargestWeight = 1e6;
  const size_t dim = domain.dim();
  std::vector<Bend> bends;
  for (const v1::StoredChain::Bend& bend : stored.bends())
    bends.push_back({PolynomialOf(bend.shift()), PolynomialOf(bend.log_scale()), bend.skew()});
  std::optional<Frame> frame =
      Frame::Make({stored.centre().begin(), stored.centre().end()},
                  {dim, dim, {stored.basis().begin(), stored.basis().end()}}, std::move(bends));
  std::shared_ptr<const Chart> chart = ChartOf(stored, domain);
  if (!frame || !chart || !(stored.widening() >= 1 && stored.widening() <= kWidest))
    return std::nullopt;
  Chain chain{std::move(chart), *std::move(frame), nullptr, stored.widening()};
  if (stored.network_width() == 0) return chain;
  Network network{dim,
                  stored.network_width(),
                  {stored.network_weights().begin(), stored.network_weights().end()}};
  if (network.width % Network::kWidthStep != 0 || network.width > Network::kWidest ||
      network.weights.size() != network.Size() ||
      !std::ranges::all_of(network.weights, [](float w) { return std::abs(w) < kLargestWeight; }))
    return std::nullopt;
  chain.network = std::make_shared<Network>(std::move(network));
  return chain;
}

}  // namespace

v1::StoredChain ToMessage(const Chain& chain) {
  v1::StoredChain stored;
  const Frame& frame = chain.frame;
  for (const Link link : chain.chart->links()) stored.add_links(static_cast<uint32_t>(link));
  if (chain.chart->IsOfSlab()) {
    stored.add_slab(chain.chart->slab().low);
    stored.add_slab(chain.chart->slab().high);
  }
  stored.mutable_centre()->Assign(frame.centre().begin(), frame.centre().end());
  stored.mutable_basis()->Assign(frame.basis().values.begin(), frame.basis().values.end());
  for (const Bend& bend : frame.bends()) {
    v1::StoredChain::Bend& message = *stored.add_bends();
    Store(bend.shift, *message.mutable_shift());
    Store(bend.log_scale, *message.mutable_log_scale());
    message.set_skew(bend.skew);
  }
  stored.set_widening(chain.widening);
  if (!chain.network) return stored;
  stored.set_network_width(chain.network->width);
  stored.mutable_network_weights()->Assign(chain.network->weights.begin(),
                                           chain.network->weights.end());
  return stored;
}

absl::StatusOr<std::vector<Chain>> FromMessage(
    const google::protobuf::RepeatedPtrField<v1::StoredChain>& stored, const Domain& domain) {
  std::vector<Chain> chains;
  for (const v1::StoredChain& message : stored) {
    std::optional<Chain> chain = ChainOf(message, domain);
    if (!chain || chains.size() == kMostChains)
      return Damaged("chain {} is impossible", chains.size());
    chains.push_back(*std::move(chain));
  }
  return chains;
}

}  // namespace foam
