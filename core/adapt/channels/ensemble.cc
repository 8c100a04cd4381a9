#include "core/adapt/channels/ensemble.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace foam::particles {
namespace {

constexpr double kDefensive = 0.01;  // The least share of the first channel.
constexpr size_t kMostChannels = 32;

double Sum(std::span<const double> values) {
  return std::accumulate(values.begin(), values.end(), 0.0);
}

}  // namespace

void Ensemble::Member::Fit(std::span<const Row> rows) {
  for (size_t k = 0; k < channel.marginals.size(); ++k) {
    Marginal& marginal = channel.marginals[k];
    if (!marginal.empty()) marginal = Refit(marginal, rows, at.x[k], at.low[k], at.high[k]);
  }
  densities = at.Densities(channel);
}

Ensemble::Ensemble(const Space& space, const ChannelSet& set, Survey& survey,
                   const Control& control)
    : space_(space), survey_(survey), control_(control) {
  for (size_t c = 0; c < set.shares.size(); ++c)
    members_.push_back(MemberFor(set.channels[c], set.shares[c]));
  Update();
}

Ensemble::Member Ensemble::MemberFor(Channel channel, double share) const {
  Coordinates at = space_.CoordinatesOf(channel, survey_.points());
  std::vector<double> densities = at.Densities(channel);
  return {std::move(channel), std::move(at), std::move(densities), share};
}

void Ensemble::Update() {
  double total = 0;
  for (const Member& member : members_) total += member.share;
  const double more = std::max(kDefensive * total - members_[0].share, 0.0);
  members_[0].share += more;
  total += more;
  densities_.assign(survey_.size(), 1e-300);
  for (Member& member : members_) {
    member.share /= total;
    for (size_t i = 0; i < densities_.size(); ++i)
      densities_[i] += member.share * member.densities[i];
  }
  tilted_ = Tilted(survey_, densities_);
  for (const double sum = Sum(tilted_); double& weight : tilted_) weight /= sum;
}

// `others` is 0 for a member, and for a newcomer what it leaves to those.
std::vector<double> Ensemble::Responsibilities(const Member& member, double others) const {
  std::vector<double> weights = tilted_;
  for (size_t i = 0; i < weights.size(); ++i) {
    const double own = member.share * member.densities[i];
    weights[i] *= own / (others == 0 ? densities_[i] : others * densities_[i] + own);
  }
  return weights;
}

absl::Status Ensemble::Improve() {
  const double offset = survey_.rng().Uniform();
  FOAM_RETURN_IF_ERROR(control_.ForEach(members_.size(), [&](size_t c) {
    Member& member = members_[c];
    const std::vector<double> weights = Responsibilities(member, 0);
    member.share *= std::pow(std::max(Sum(weights) / member.share, 1e-3), kStepOfEm);
    member.Fit(RowsToFit(weights, offset));
    return control_.Check();
  }));
  Update();
  return absl::OkStatus();
}

double Ensemble::Gain(Member& newcomer) const {
  for (int step = 0; step < 4; ++step)
    newcomer.share = std::clamp(Sum(Responsibilities(newcomer, 1 - newcomer.share)), 1e-4, 0.99);
  double gain = 0;
  for (size_t i = 0; i < tilted_.size(); ++i)
    gain += tilted_[i] * std::log1p(newcomer.share * (newcomer.densities[i] / densities_[i] - 1));
  return gain;
}

absl::Status Ensemble::Grow(size_t tries, const std::vector<Resonance>& resonances,
                            Candidates& candidates) {
  constexpr size_t kAtOnce = 6, kRoughRows = 700;
  constexpr double kWorthwhile = 0.01;
  // Once more tilted, they stress what is missing.
  std::vector<double> lacking = tilted_, factors = tilted_;
  for (size_t i = 0; i < lacking.size(); ++i) lacking[i] *= factors[i] /= survey_.weights()[i];
  for (double& factor : factors) factor *= factor;
  std::vector<Member> tried;
  std::vector<std::vector<Resonance>> causes;
  for (const uint32_t row : survey_.Pick(factors, tries)) {
    const Event event(space_, survey_.points(), row);
    tried.push_back(
        {candidates.Any(event, causes.emplace_back(Candidates::Nested(event, resonances)))});
  }
  const double offset = survey_.rng().Uniform();
  FOAM_RETURN_IF_ERROR(control_.ForEach(tried.size(), [&](size_t t) {
    Member& member = tried[t] = MemberFor(std::move(tried[t].channel), 0.2);
    std::vector<double> weights = lacking;
    for (size_t i = 0; i < weights.size(); ++i) {
      const auto holds = [&](const Resonance& cause) {
        return Event(space_, survey_.points(), i).IsOn(cause);
      };
      if (!(member.densities[i] > 0) || !std::ranges::all_of(causes[t], holds)) weights[i] = 0;
    }
    for (int step = 0; step < 3; ++step) {
      member.Fit(RowsToFit(step == 0 ? weights : Responsibilities(member, 1 - member.share), offset,
                           kRoughRows));
    }
    return control_.Check();
  }));
  for (size_t added = 0; added < kAtOnce && members_.size() < kMostChannels && !tried.empty();
       ++added) {
    std::vector<double> gains;
    gains.reserve(tried.size());
    for (Member& member : tried) gains.push_back(Gain(member));
    const auto best = std::ranges::max_element(gains) - gains.begin();
    if (!(gains[best] > kWorthwhile)) break;
    for (Member& member : members_) member.share *= 1 - tried[best].share;
    members_.push_back(std::move(tried[best]));
    tried.erase(tried.begin() + best);
    Update();
  }
  return absl::OkStatus();
}

absl::Status Ensemble::Exchange(const std::vector<Resonance>& resonances, Candidates& candidates) {
  const size_t each = std::max<size_t>(16 / members_.size(), 1);
  std::vector<std::vector<Row>> rows;
  std::vector<Member> tried;
  for (const Member& member : std::span(members_).subspan(1)) {
    std::vector<double> weights = Responsibilities(member, 0);
    rows.push_back(RowsToFit(weights, survey_.rng().Uniform()));
    for (size_t i = 0; i < weights.size(); ++i) weights[i] /= survey_.weights()[i];
    for (const uint32_t row : survey_.Pick(weights, each)) {
      const Event event(space_, survey_.points(), row);
      tried.push_back({.channel = candidates.Any(event, Candidates::Nested(event, resonances)),
                       .share = member.share});
    }
  }
  if (tried.size() != each * rows.size()) return absl::OkStatus();
  FOAM_RETURN_IF_ERROR(control_.ForEach(tried.size(), [&](size_t t) {
    tried[t] = MemberFor(std::move(tried[t].channel), tried[t].share);
    for (int step = 0; step < 4; ++step) tried[t].Fit(rows[t / each]);
    return control_.Check();
  }));
  for (size_t t = 0; t < tried.size(); ++t) {
    Member& member = members_[1 + t / each];
    double gain = 0;
    for (size_t i = 0; i < tilted_.size(); ++i) {
      const double change = member.share * (tried[t].densities[i] - member.densities[i]);
      gain += tilted_[i] * std::log(std::max(1 + change / densities_[i], 1e-9));
    }
    if (!(gain > 0)) continue;
    tried[t].share = member.share;
    member = std::move(tried[t]);
    Update();
  }
  return absl::OkStatus();
}

void Ensemble::Prune() {
  constexpr double kSlight = 1.08;
  const auto squares_without = [&](const Member& member, double share) {
    double sum = 0;
    for (size_t i = 0; i < densities_.size(); ++i) {
      const double rest =
          std::max(densities_[i] - share * member.densities[i], 1e-9 * densities_[i]);
      sum += survey_.weights()[i] * survey_.targets()[i] / rest;
    }
    return sum * (1 - share);
  };
  while (members_.size() > 1) {
    std::vector<double> squares = {INFINITY};
    for (const Member& member : std::span(members_).subspan(1))
      squares.push_back(squares_without(member, member.share));
    const auto least = std::ranges::min_element(squares);
    if (!(*least < kSlight * squares_without(members_[0], 0))) return;
    members_.erase(members_.begin() + (least - squares.begin()));
    Update();
  }
}

void Ensemble::WriteTo(ChannelSet& set) const {
  set.channels.clear();
  set.shares.clear();
  for (const Member& member : members_) {
    set.channels.push_back(member.channel);
    set.shares.push_back(member.share);
  }
}

}  // namespace foam::particles
