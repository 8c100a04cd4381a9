#include "core/space/particles/kinematics.h"

#include <bit>
#include <numbers>
#include <tuple>

#include "core/simd/widths.h"

namespace foam::particles {
namespace {

using std::numbers::pi;

const Four kAtRest{1, {0, 0, 0}}, kBeam{1, {0, 0, -1}}, kSideways{0, {1, 0, 0}};

Four FromCylinder(const Lanes& x, const Lanes& y, const Lanes& transverse_mass,
                  const Lanes& rapidity) {
  const Lanes up = Exp(rapidity), half = transverse_mass * 0.5;
  return {half * (up + 1 / up), {x, y, half * (up - 1 / up)}};
}

Lanes ZeroUnless(const Lanes& value, const Lanes& low, const Lanes& high) {
  return Lanes::Each([&](size_t i) { return low[i] < high[i] ? value[i] : 0; });
}

}  // namespace

Kinematics::Kinematics(size_t particles, bool partons)
    : particles_(particles),
      partons_(partons),
      parts_(AllOf(particles) + 1),
      products_(particles * particles) {}

Lanes Kinematics::Forward(const Channel& channel, std::span<const Lanes> unit) {
  unit_ = unit;
  seen_ = {};
  return Walk(channel);
}

// The products are sums of positive terms, so they keep their digits for fast, collinear pairs.
void Kinematics::TakeMomenta() {
  joined_.reset();
  Lanes sizes[8];
  Three directions[8];
  for (size_t a = 0; a < particles_; ++a) {
    const Four& p = momentum(a);
    sizes[a] = Sqrt(p.p.Dot(p.p));
    directions[a] = p.p.Unit();
    for (size_t b = 0; b < a; ++b) {
      const Three apart = directions[a] - directions[b];
      const Lanes both = sizes[a] * sizes[b], one = mass(a) * momentum(b).e,
                  other = mass(b) * sizes[a];
      products_[a * particles_ + b] =
          2 * (one * one + other * other) / (p.e * momentum(b).e + both) + both * apart.Dot(apart);
    }
  }
}

Lanes Kinematics::Backward(const Channel& channel, std::span<Seen> seen) {
  unit_ = {};
  seen_ = seen;
  for (const Split& split : channel.splits) Join(split.whole);
  return Walk(channel);
}

void Kinematics::Join(Subset subset) {
  if (joined_[subset]) return;
  joined_[subset] = true;
  Lanes square = 0;
  Four sum{0, {0, 0, 0}};
  for (size_t a = 0; a < particles_; ++a) {
    if ((subset >> a & 1) == 0) continue;
    sum = {sum.e + momentum(a).e, sum.p + momentum(a).p};
    square = square + mass(a) * mass(a);
    for (size_t b = 0; b < a; ++b) {
      if ((subset >> b & 1) != 0) square = square + products_[a * particles_ + b];
    }
  }
  parts_[subset].mass = Sqrt(square);
  parts_[subset].momentum = sum;
}

FOAM_FOR_EACH_WIDTH Lanes Kinematics::Walk(const Channel& channel) {
  marginals_ = channel.marginals;
  next_ = 0;
  density_ = 1;
  for (size_t j = 0; j < channel.masses.size(); ++j)
    TakeMass(std::span(channel.masses).first(j), channel.masses[j]);
  Produce(channel);
  for (const Split& split : channel.splits) Decay(split);
  for (size_t j = 0; j < particles_ && forward(); ++j)
    momentum(j).e = Sqrt(momentum(j).p.Dot(momentum(j).p) + mass(j) * mass(j));
  // Any step that fails gives 0 or NaN, and so does one that is on the very edge.
  return ZeroUnless(ZeroUnless(density_, 0, density_), density_, INFINITY);
}

// The next coordinate. Only the way back uses `given`.
inline Lanes Kinematics::Take(const Lanes& low, const Lanes& high, const Lanes& given) {
  const size_t k = next_++;
  const Marginal& marginal = marginals_[k];
  if (marginal.empty()) {
    density_ = ZeroUnless(density_ / (high - low), low, high);
    return forward() ? low + unit_[k] * (high - low) : given;
  }
  if (!seen_.empty()) {
    seen_[k] = {given, low, high};
    return given;
  }
  Lanes x = given, own;
  for (size_t i = 0; i < kLanes; ++i) {
    std::tie(x.at[i], own.at[i]) = forward()
                                       ? marginal.PointAndDensity(unit_[k][i], low[i], high[i])
                                       : std::pair(x[i], marginal.Density(x[i], low[i], high[i]));
  }
  density_ = density_ * own;
  return x;
}

// The sum of the masses of its largest parts that are known.
inline Lanes Kinematics::Least(Subset subset, std::span<const Subset> drawn) const {
  Lanes sum = 0;
  while (subset != 0) {
    Subset largest = subset & -subset;
    for (const Subset part : drawn) {
      if (IsWithin(part, subset) && IsWithin(largest, part)) largest = part;
    }
    sum = sum + parts_[largest].mass;
    subset &= ~largest;
  }
  return sum;
}

inline void Kinematics::TakeMass(std::span<const Subset> drawn, Subset subset) {
  Subset outer = AllOf(particles_);
  const Lanes* most = &energy_;
  for (const Subset other : drawn) {
    if (!IsWithin(subset, other) || !IsWithin(other, outer)) continue;
    outer = other;
    most = &parts_[other].mass;
  }
  const Lanes low = Least(subset, drawn), high = *most - Least(outer & ~subset, drawn);
  Lanes& mass = parts_[subset].mass;
  if (!marginals_[next_].empty()) {
    mass = Take(low, high, forward() ? low : mass);
    density_ = density_ * pi / mass;
    return;
  }
  // Of the way from low^2 to high^2.
  const Lanes span = (high - low) * (high + low), unit = forward() ? unit_[next_] : 0;
  Lanes share = forward() ? 0 : Max((mass - low) * (mass + low) / span, 0), own;
  ++next_;
  if (subset == AllOf(particles_)) {  // That of two partons spans many decades.
    constexpr double kLogRange = 16, kFloor = 1.1253518738342589e-07;  // 1 / expm1(16)
    if (forward()) share = kFloor * (Exp(unit * kLogRange) - 1);
    own = 1 / (kLogRange * (share + kFloor));
  } else {
    // Massless phase space goes as share^(power - 1) (1 - share). Unlike that, this does not vanish
    // at the top, where massive phase space is far higher.
    const int power = std::popcount(subset) - 1;
    if (forward()) share = 1.1 * unit / (1 + Sqrt(1 - 0.99 * unit));
    if (forward() && power > 1) share = power == 2 ? Sqrt(share) : Exp(Log(share) / power);
    Lanes lower = 1;
    for (int j = 1; j < power; ++j) lower = lower * share;
    own = (2 - 1.8 * lower * share) * lower * (power / 1.1);
  }
  if (forward()) mass = Sqrt(low * low + share * span);
  density_ = ZeroUnless(density_ * own * (2 * pi) / span, low, high);
}

// `across` is the product of the leg's transverse momentum with the room's.
inline std::pair<Lanes, Lanes> Kinematics::RapidityLimits(const Room& room, Subset leg,
                                                          const Lanes& across,
                                                          const Lanes& least_rest) const {
  const Part& part = parts_[leg];
  const Three& p = part.momentum.p;
  const Lanes transverse_mass = Sqrt(p.x * p.x + p.y * p.y + part.mass * part.mass);
  // With partons, neither fraction may pass 1. Otherwise the rest must keep its least mass.
  if (partons_) return {Log(transverse_mass / room.minus), Log(room.plus / transverse_mass)};
  const Lanes product = room.plus * room.minus;
  const Lanes most = (product - room.x * room.x - room.y * room.y + part.mass * part.mass -
                      least_rest * least_rest + 2 * across) /
                     transverse_mass;
  const Lanes root = most + Sqrt(Max(most, 0) * most - 4 * product);
  return {Log(2 * room.plus / root), Log(root / (2 * room.minus))};
}

inline void Kinematics::Produce(const Channel& channel) {
  Room room{energy_, energy_};
  Subset rest = AllOf(particles_);
  Turn last;
  Lanes last_rapidity = 0;
  for (size_t j = 0; j < channel.legs.size(); ++j) {
    const Subset leg = channel.legs[j];
    rest &= ~leg;
    Part& part = parts_[leg];
    Three& p = part.momentum.p;
    const Lanes transverse = Take(0, energy_ * 0.5, forward() ? 0 : Hypot(p.x, p.y));
    const Lanes transverse_mass = Hypot(transverse, part.mass);
    Lanes rapidity = forward() ? 0 : Rapidity(p.z, transverse_mass);
    Lanes angle = forward() ? 0 : Turn::Towards(p.x, p.y).Then(last.Back()).Angle();
    const bool near = channel.near && j == 1;
    if (near) {
      const Turn way = Turn::By(
          Take(-pi, pi, forward() ? 0 : Turn::Towards(rapidity - last_rapidity, angle).Angle()));
      const Lanes distance = Take(0, pi, Hypot(rapidity - last_rapidity, angle));
      density_ = ZeroUnless(density_ / distance, distance, pi);
      rapidity = last_rapidity + distance * way.cos;
      angle = distance * way.sin;
    } else {
      angle = Take(-pi, pi, angle);
    }
    last = last.Then(Turn::By(angle));
    if (forward()) p = {transverse * last.cos, transverse * last.sin, 0};
    const auto [low, high] =
        RapidityLimits(room, leg, room.x * p.x + room.y * p.y, Least(rest, channel.masses));
    if (!near) rapidity = Take(low, high, rapidity);
    if (near && forward())
      density_ = ZeroUnless(ZeroUnless(density_, low, rapidity), rapidity, high);
    if (forward()) part.momentum = FromCylinder(p.x, p.y, transverse_mass, rapidity);
    const Lanes up = Exp(last_rapidity = rapidity);
    room = {room.plus - transverse_mass * up, room.minus - transverse_mass / up, room.x - p.x,
            room.y - p.y};
    density_ = density_ * (16 * pi * pi * pi) / transverse;
    part.Orient(kAtRest, kBeam);
  }

  Part& recoil = parts_[rest];
  channel.legs.empty() ? recoil.Orient(kBeam, kSideways) : recoil.Orient(kAtRest, kBeam);
  if (partons_) {
    if (forward()) recoil.momentum.p = {room.x, room.y, 0};
    const Lanes transverse_mass = Hypot(Hypot(room.x, room.y), recoil.mass);
    const auto [low, high] = RapidityLimits(room, rest, 0, 0);
    const Lanes rapidity =
        Take(low, high, forward() ? 0 : Rapidity(recoil.momentum.p.z, transverse_mass));
    if (forward()) recoil.momentum = FromCylinder(room.x, room.y, transverse_mass, rapidity);
    density_ = density_ * energy_ * energy_ * (0.5 / pi);
  } else if (forward() || channel.legs.empty()) {
    recoil.momentum = {(room.plus + room.minus) * 0.5,
                       {room.x, room.y, (room.plus - room.minus) * 0.5}};
    recoil.mass = channel.legs.empty()
                      ? energy_
                      : Sqrt(room.plus * room.minus - room.x * room.x - room.y * room.y);
  }
}

// A unit vector. The density is by solid angle.
inline Three Kinematics::TakeDirection(const Three& given) {
  Lanes along = given.z, across = forward() ? 0 : Hypot(given.x, given.y);
  if (marginals_[next_].empty()) {
    along = Take(-1, 1, along);
    across = Sqrt((1 - along) * (1 + along));
  } else {
    const Lanes rapidity = Take(-INFINITY, INFINITY, forward() ? 0 : Rapidity(along, across));
    if (forward()) {
      const Lanes up = Exp(rapidity);
      across = 2 / (up + 1 / up);
      along = (up - 1 / up) * across * 0.5;
    }
    density_ = density_ / (across * across);
  }
  const bool needs_angle = !forward() && !marginals_[next_].empty();
  const Lanes angle = Take(-pi, pi, needs_angle ? Turn{given.x, given.y}.Angle() : 0);
  if (!forward()) return given;
  const Turn turn = Turn::By(angle);
  return {across * turn.cos, across * turn.sin, along};
}

inline void Kinematics::Decay(const Split& split) {
  const Part& whole = parts_[split.whole];
  Part &first = parts_[split.first], &second = parts_[split.second()];
  const Lanes &mass = whole.mass, sum = first.mass + second.mass, gap = first.mass - second.mass;
  const Lanes size = Sqrt((mass - sum) * (mass + sum) * (mass - gap) * (mass + gap)) / (2 * mass);
  density_ = density_ * (16 * pi * pi) * mass / size;

  const RestFrame frame(whole.momentum, mass);
  Three way = forward() ? Three{0, 0, 1} : frame.FromLab(first.momentum).p.Unit();
  if (split.in_lab) {
    const Turn turn = Turn::Towards(whole.momentum.p.x, whole.momentum.p.y);
    const Three seen = forward() ? way : frame.ToLab({1, way}).p.Unit().Turned(turn.Back());
    const Four light = frame.FromLab({1, TakeDirection(seen).Turned(turn)});
    density_ = density_ * light.e * light.e;  // Aberration.
    way = light.p.Unit();
  } else {
    const Three z = frame.FromLab(*whole.pole).p.Unit() * -1;
    // The second product keeps them at right angles where the two references all but agree.
    const Three x = z.Cross(frame.FromLab(*whole.meridian).p).Cross(z).Unit(), y = z.Cross(x);
    const Three own = TakeDirection(forward() ? way : Three{way.Dot(x), way.Dot(y), way.Dot(z)});
    way = x * own.x + y * own.y + z * own.z;
  }
  if (forward()) {
    first.momentum = frame.ToLab({Hypot(size, first.mass), way * size});
    second.momentum = frame.ToLab({Hypot(size, second.mass), way * -size});
  }
  first.Orient(second.momentum, *whole.pole, &second);
  second.Orient(first.momentum, *whole.pole, &first);
  // If its sibling decays later, that measures its plane from this one.
  if (whole.sibling != nullptr) whole.sibling->meridian = &first.momentum;
}

}  // namespace foam::particles
