// Numbers, vectors and four-vectors for a few points at once. The compiler vectorises their loops.
#pragma once

#include <algorithm>
#include <cmath>

#include "core/base/points.h"
#include "core/simd/arrays.h"

namespace foam::particles {

struct Lanes {
  Lanes() = default;
  Lanes(double value) { std::fill_n(at, kLanes, value); }  // NOLINT(google-explicit-constructor)

  template <typename Function>
  static Lanes Each(Function value_in) {
    Lanes lanes;
    for (size_t i = 0; i < kLanes; ++i) lanes.at[i] = value_in(i);
    return lanes;
  }
  static Lanes Load(const double* from) {
    return Each([=](size_t i) { return from[i]; });
  }
  void Store(double* to) const { std::copy_n(at, kLanes, to); }
  double operator[](size_t i) const { return at[i]; }

  double at[kLanes];
};

// clang-format off
inline Lanes operator+(const Lanes& a, const Lanes& b) { return Lanes::Each([&](size_t i) { return a[i] + b[i]; }); }
inline Lanes operator-(const Lanes& a, const Lanes& b) { return Lanes::Each([&](size_t i) { return a[i] - b[i]; }); }
inline Lanes operator*(const Lanes& a, const Lanes& b) { return Lanes::Each([&](size_t i) { return a[i] * b[i]; }); }
inline Lanes operator/(const Lanes& a, const Lanes& b) { return Lanes::Each([&](size_t i) { return a[i] / b[i]; }); }
inline Lanes operator-(const Lanes& a) { return Lanes::Each([&](size_t i) { return -a[i]; }); }
inline Lanes Sqrt(const Lanes& a) { return Lanes::Each([&](size_t i) { return std::sqrt(a[i]); }); }
inline Lanes Max(const Lanes& a, const Lanes& b) { return Lanes::Each([&](size_t i) { return a[i] < b[i] ? b[i] : a[i]; }); }
// clang-format on
inline Lanes Hypot(const Lanes& a, const Lanes& b) { return Sqrt(a * a + b * b); }

inline Lanes Exp(Lanes a) {
  arrays::Exp(a.at, kLanes, 0, a.at);
  return a;
}
inline Lanes Log(Lanes a) {
  arrays::LogAbs(a.at, kLanes, a.at);
  return a;
}
// asinh(along / across): a rapidity, from p_z and the transverse mass.
inline Lanes Rapidity(const Lanes& along, const Lanes& across) {
  const Lanes size = Log((Hypot(along, across) + Max(along, -along)) / across);
  return Lanes::Each([&](size_t i) { return std::copysign(size[i], along[i]); });
}

// A direction in a plane, or a turn in it.
struct Turn {
  Lanes cos = 1, sin = 0;

  static Turn By(const Lanes& angle) {
    Turn turn;
    arrays::CosAndSin(angle.at, kLanes, turn.cos.at, turn.sin.at);
    return turn;
  }
  static Turn Towards(const Lanes& x, const Lanes& y) {
    const Lanes inverse = 1 / Hypot(x + 1e-150, y);
    return {(x + 1e-150) * inverse, y * inverse};
  }
  Turn Then(const Turn& b) const { return {cos * b.cos - sin * b.sin, sin * b.cos + cos * b.sin}; }
  Turn Back() const { return {cos, -sin}; }
  Lanes Angle() const {
    Lanes angle;
    arrays::Atan2(sin.at, cos.at, kLanes, angle.at);
    return angle;
  }
};

struct Three {
  Lanes x, y, z;

  Three operator+(const Three& b) const { return {x + b.x, y + b.y, z + b.z}; }
  Three operator-(const Three& b) const { return {x - b.x, y - b.y, z - b.z}; }
  Three operator*(const Lanes& factor) const { return {x * factor, y * factor, z * factor}; }
  Lanes Dot(const Three& b) const { return x * b.x + y * b.y + z * b.z; }
  Three Cross(const Three& b) const {
    return {y * b.z - z * b.y, z * b.x - x * b.z, x * b.y - y * b.x};
  }
  Three Unit() const { return *this * (1 / Sqrt(Dot(*this) + 1e-300)); }
  Three Turned(const Turn& turn) const {  // About z.
    return {x * turn.cos - y * turn.sin, x * turn.sin + y * turn.cos, z};
  }
};

struct Four {
  Lanes e;
  Three p;
};

// The pure boost between the laboratory and the rest frame of a momentum.
class RestFrame {
 public:
  RestFrame(const Four& q, const Lanes& mass)
      : inverse_mass_(1 / mass),
        gamma_(q.e * inverse_mass_),
        velocity_(q.p * inverse_mass_),
        damping_(1 / (gamma_ + 1)) {}

  Four ToLab(const Four& k) const {
    const Lanes e = k.e * gamma_ + k.p.Dot(velocity_);
    return {e, k.p + velocity_ * ((k.e + e) * damping_)};
  }
  Four FromLab(const Four& k) const {
    const Lanes e = k.e * gamma_ - k.p.Dot(velocity_);
    return {e, k.p - velocity_ * ((k.e + e) * damping_)};
  }

 private:
  Lanes inverse_mass_, gamma_;
  Three velocity_;  // Times gamma.
  Lanes damping_;
};

}  // namespace foam::particles
