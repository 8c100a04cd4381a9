#include "core/adapt/channels/candidates.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>

namespace foam::particles {
namespace {

using std::numbers::pi;

const Resonance* Find(std::span<const Resonance> nested, Subset subset) {
  const auto found = std::ranges::find(nested, subset, &Resonance::particles);
  return found == nested.end() ? nullptr : &*found;
}

bool IsInResonance(std::span<const Resonance> nested, Subset subset) {
  return std::ranges::any_of(nested,
                             [=](const Resonance& r) { return IsWithin(subset, r.particles); });
}

template <typename Height>
Marginal Tabulated(std::vector<double> knots, Height height) {
  std::ranges::sort(knots);
  knots.erase(std::unique(knots.begin(), knots.end()), knots.end());
  std::vector<double> heights(knots.size());
  std::ranges::transform(knots, heights.begin(), height);
  return {std::move(knots), std::move(heights)};
}

}  // namespace

Event::Event(const Space& space, const Points& user, size_t row) : momenta_(space.particles()) {
  for (size_t k = 0; k < 4 * momenta_.size(); ++k)
    momenta_[k / 4][k % 4] = user[space.places()[k]][row];
}

std::array<double, 4> Event::Sum(Subset subset) const {
  std::array<double, 4> sum{};
  for (; subset != 0; subset &= subset - 1) {
    for (size_t mu = 0; mu < 4; ++mu) sum[mu] += momenta_[std::countr_zero(subset)][mu];
  }
  return sum;
}

double Event::Mass(Subset subset) const {
  const auto [e, x, y, z] = Sum(subset);
  return std::sqrt(std::max((e - z) * (e + z) - x * x - y * y, 0.0));
}

double Event::Transverse(Subset subset) const { return std::hypot(Sum(subset)[1], Sum(subset)[2]); }

double Event::Distance(Subset a, Subset b) const {
  const std::array<double, 4> p = Sum(a), q = Sum(b);
  return std::hypot(std::atanh(p[3] / p[0]) - std::atanh(q[3] / q[0]),
                    std::atan2(p[1] * q[2] - p[2] * q[1], p[1] * q[1] + p[2] * q[2]));
}

bool Event::IsOn(const Resonance& resonance) const {
  const double widths = resonance.width < 0.01 * resonance.mass ? 10 : 2;
  return std::abs(Mass(resonance.particles) - resonance.mass) < widths * resonance.width;
}

std::vector<Resonance> Candidates::Nested(const Event& event, std::vector<Resonance> known,
                                          const Resonance* first) {
  std::ranges::stable_sort(known, {}, &Resonance::width);
  std::vector<Resonance> nested;
  if (first != nullptr) nested.push_back(*first);
  for (const Resonance& next : known) {
    const auto suits = [&](const Resonance& other) {
      return other.particles != next.particles && CanNest(other.particles, next.particles);
    };
    if (event.IsOn(next) && std::ranges::all_of(nested, suits)) nested.push_back(next);
  }
  return nested;
}

// Joins two clusters at a time, the more likely the closer they are to their threshold.
std::vector<Split> Candidates::Cluster(const Event& event, std::span<const Resonance> nested) {
  std::vector<Subset> open;
  for (size_t j = 0; j < space_.particles(); ++j) open.push_back(Subset{1} << j);
  std::vector<Split> splits;
  while (open.size() > 1) {
    Split best{};
    double soonest = INFINITY;  // In a race of exponential clocks.
    for (const Subset a : open) {
      for (const Subset b : open) {
        const auto suits = [=](const Resonance& r) { return CanNest(a | b, r.particles); };
        if (a == b || !std::ranges::all_of(nested, suits)) continue;
        const double room =
            std::pow(event.Mass(a | b), 2) - std::pow(event.Mass(a) + event.Mass(b), 2);
        const double time = -std::log(rng_.Uniform()) * std::abs(room);
        if (!(time >= soonest)) std::tie(soonest, best) = std::pair(time, Split{a | b, a});
      }
    }
    std::erase_if(open, [&](Subset subset) { return IsWithin(subset, best.whole); });
    open.push_back(best.whole);
    splits.insert(splits.begin(), best);
  }
  return splits;
}

// Undoes the last few joins. The softest clusters become legs, and the hardest take the recoil.
void Candidates::MakeLegs(const Event& event, std::span<const Resonance> nested, Channel& channel) {
  const size_t in_recoil = space_.partons() ? 1 : 2;
  std::vector<Subset> tops = {AllOf(space_.particles())};
  std::vector<Split> kept;
  for (const Split& split : channel.splits) {
    const bool opens = Find(nested, split.whole) == nullptr &&
                       (tops.size() <= in_recoil || rng_.Uniform() < 0.75) &&
                       std::erase(tops, split.whole) > 0;
    opens ? void(tops.insert(tops.end(), {split.first, split.second()})) : kept.push_back(split);
  }
  if (tops.size() <= in_recoil) return;
  std::ranges::stable_sort(tops, {}, [&](Subset top) { return event.Transverse(top); });
  if (tops.size() > in_recoil + 1) {
    size_t first = 0, second = 1;
    for (size_t b = 1; b < tops.size(); ++b) {
      for (size_t a = 0; a < b; ++a) {
        if (event.Distance(tops[a], tops[b]) < event.Distance(tops[first], tops[second]))
          std::tie(first, second) = std::pair(a, b);
      }
    }
    channel.near = event.Distance(tops[first], tops[second]) < 2 * rng_.Uniform();
    for (const size_t at : {first, second}) {
      if (channel.near) std::rotate(tops.data(), &tops[at], &tops[at] + 1);
    }
  }
  if (!space_.partons())
    kept.insert(kept.begin(), {tops.end()[-2] | tops.back(), tops.end()[-2], true});
  tops.resize(tops.size() - in_recoil);
  channel.legs = std::move(tops);
  channel.splits = std::move(kept);
}

Marginal Candidates::FirstMarginal(Role role, const Resonance* peak) const {
  constexpr double kFar = 30;  // A rapidity.
  if (role == Role::kAzimuth) return {{-pi, pi}, {1, 1}};
  if (role == Role::kDistance) return {{0, pi}, {1, 1}};
  if (role == Role::kRapidity) return {{-kFar, kFar}, {1, 1}};
  if (role == Role::kPolar) {  // Isotropic, with a little for poles at either end.
    std::vector<double> knots = {-kFar, kFar};
    for (int j = -24; j <= 24; ++j) knots.push_back(j * (0.1 + 0.006 * std::abs(j)));
    return Tabulated(knots, [](double y) { return std::pow(std::cosh(y), -2) + 4e-4; });
  }
  // A mass or a transverse momentum: partly even, partly even in its logarithm, and mostly the
  // peak.
  std::vector<double> knots = {0};
  for (int j = 0; j < 36; ++j) knots.push_back(energy_ * std::exp2(-0.5 * j));
  const bool has_peak = peak != nullptr && peak->width > 0;
  for (int j = -200; has_peak && j <= 200; ++j) {
    const double x = peak->mass + peak->width / 2 * std::sinh(0.2 * j);
    if (x > 0 && x < energy_) knots.push_back(x);
  }
  return Tabulated(knots, [&](double x) {
    const double broad = 1 / energy_ + 1 / (12 * (x + 1e-5 * energy_));
    return broad + (has_peak ? 3 * peak->width /
                                   (std::pow(x - peak->mass, 2) + std::pow(peak->width / 2, 2))
                             : 0);
  });
}

// Resonances have the first pick of the energy. Masses that only follow phase space have the last,
// from the outside in.
void Candidates::Complete(std::span<const Resonance> nested, bool may_be_plain, Channel& channel) {
  const Subset all = AllOf(space_.particles()), recoil = channel.Recoil(space_.particles());
  std::vector<Subset> plain;
  for (const Resonance& resonance : nested) channel.masses.push_back(resonance.particles);
  std::stable_partition(channel.masses.begin(), channel.masses.end(),
                        [&](Subset s) { return Find(nested, s)->width > 0; });
  for (const Split& split : channel.splits) {
    if (Find(nested, split.whole) != nullptr || (!space_.partons() && split.whole == recoil))
      continue;
    const bool is_plain = may_be_plain && split.whole != all && std::popcount(split.whole) > 2;
    (is_plain ? plain : channel.masses).push_back(split.whole);
  }
  const size_t tabulated = channel.masses.size();
  channel.masses.insert(channel.masses.end(), plain.begin(), plain.end());
  for (const Role role : channel.Roles(space_.partons())) {
    const size_t k = channel.marginals.size();
    channel.marginals.push_back(
        role == Role::kMass && k >= tabulated
            ? Marginal()
            : FirstMarginal(role, role == Role::kMass ? Find(nested, channel.masses[k]) : nullptr));
  }
}

Channel Candidates::Decays(const Event& event, std::span<const Resonance> nested) {
  Channel channel{.splits = Cluster(event, nested)};
  Complete(nested, false, channel);
  return channel;
}

Channel Candidates::Any(const Event& event, std::span<const Resonance> nested) {
  Channel channel{.splits = Cluster(event, nested)};
  if (has_axis_ && rng_.Uniform() < (space_.partons() ? 0.7 : 0.4))
    MakeLegs(event, nested, channel);
  for (Split& split : channel.splits) {
    const bool moves = space_.partons() || split.whole != AllOf(space_.particles());
    split.in_lab |=
        has_axis_ && moves && rng_.Uniform() < (IsInResonance(nested, split.whole) ? 0.1 : 0.3);
  }
  Complete(nested, channel.legs.empty() && rng_.Uniform() < 0.5, channel);
  return channel;
}

}  // namespace foam::particles
