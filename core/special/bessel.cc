#include <boost/math/special_functions/bessel.hpp>
#include <cmath>
#include <numbers>

#include "core/special/policy.h"
#include "core/special/special.h"

namespace foam::special {
namespace {

using std::numbers::pi;

// Of hypot(order, x). Beyond it Boost's recurrences grow long, and unscaled values overflow.
constexpr double kLarge = 400;

// The logarithm of the scaled I, for a sign of 1, or of the scaled K, for -1. By Debye's expansion
// (DLMF 10.41), written in r = hypot(order, x) so that it also holds for small orders.
double LogScaled(double order, double x, double sign) {
  const double r = std::hypot(order, x);
  if (std::isinf(r)) return std::isinf(x) ? -INFINITY : -sign * INFINITY;
  const double t = order / r * (order / r), step = sign / r;
  const double terms[] = {
      (3 - 5 * t) / 24, (81 + t * (-462 + t * 385)) / 1152,
      (30375 + t * (-369603 + t * (765765 - t * 425425))) / 414720,
      (4465125 + t * (-94121676 + t * (349922430 + t * (-446185740 + t * 185910725)))) / 39813120};
  const double series = step * (terms[0] + step * (terms[1] + step * (terms[2] + step * terms[3])));
  const double exponent = order * (order / (r + x) - std::asinh(order / x));
  return sign * exponent + std::log1p(series) -
         (std::log(r) + std::log(2) + sign * std::log(pi)) / 2;
}

// `scale` is 1 or 0.
double K(double order, double x, double scale) {
  order = std::abs(order);
  if (!(x > 0) || std::isnan(order)) return x == 0 ? INFINITY : NAN;
  if (std::hypot(order, x) > kLarge) return std::exp(LogScaled(order, x, -1) - (scale > 0 ? 0 : x));
  // Boost's recurrence turns an overflow into NaN.
  const double value = boost::math::cyl_bessel_k(order, x, Quiet());
  return std::isnan(value) ? INFINITY : value * std::exp(scale * x);
}

double I(double order, double x, double scale) {
  if (std::isnan(order + x)) return NAN;
  const bool whole = order == std::floor(order);
  if (x < 0) return whole ? (std::fmod(order, 2) == 0 ? 1 : -1) * I(order, -x, scale) : NAN;
  if (order < 0) {
    const double mirrored = I(-order, x, scale);
    if (whole) return mirrored;
    const double k = K(order, x, 1) * std::exp(-(1 + scale) * x);
    return mirrored + 2 / pi * boost::math::sin_pi(-order, Quiet()) * k;
  }
  if (x == 0) return order == 0 ? 1 : 0;
  if (std::isinf(x) && scale == 0) return x;
  if (std::hypot(order, x) > kLarge) return std::exp(LogScaled(order, x, 1) + (scale > 0 ? 0 : x));
  return boost::math::cyl_bessel_i(order, x, Quiet()) * std::exp(-scale * x);
}

}  // namespace

double BesselI(double order, double x) { return I(order, x, 0); }
double BesselK(double order, double x) { return K(order, x, 0); }
double ScaledBesselI(double order, double x) { return I(order, x, 1); }
double ScaledBesselK(double order, double x) { return K(order, x, 1); }

}  // namespace foam::special
