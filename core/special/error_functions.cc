#include <boost/math/special_functions/erf.hpp>
#include <cmath>
#include <numbers>

#include "core/special/policy.h"
#include "core/special/special.h"

// libcerf's header is C99, whose complex numbers C++ lacks.
extern "C" {
// NOLINTBEGIN(readability-identifier-naming)
double erfcx(double x);
double re_w_of_z(double x, double y);
double im_w_of_z(double x, double y);
// NOLINTEND(readability-identifier-naming)
}

namespace foam::special {

using std::numbers::pi;
using std::numbers::sqrt2;

double ScaledErfc(double x) { return erfcx(x); }

double ErfInverse(double x) {
  if (!(std::abs(x) < 1)) return std::abs(x) == 1 ? x * INFINITY : NAN;
  return boost::math::erf_inv(x, Quiet());
}

double ErfcInverse(double x) {
  return x > 0 && x < 2 ? boost::math::erfc_inv(x, Quiet()) : (x < 0 ? NAN : ErfInverse(1 - x));
}

double LogNdtr(double x) {
  if (x < -1) return std::log(erfcx(-x / sqrt2) / 2) - x * x / 2;
  return std::log1p(-std::erfc(x / sqrt2) / 2);
}

double LogScaledNormalMass(double a, double b) {
  if (!(a < b)) return NAN;
  if (b <= 0) return LogScaledNormalMass(-b, -a);
  if (a < 0) return std::log((std::erf(b / sqrt2) - std::erf(a / sqrt2)) / 2);
  const double width = b - a, fall = width * (a / 2 + b / 2);
  // So narrow that the density is an exponential.
  if (fall < 1e-6) return std::log(width / std::sqrt(2 * pi)) - fall / 2 + width * width / 12;
  return std::log((erfcx(a / sqrt2) - std::exp(-fall) * erfcx(b / sqrt2)) / 2);
}

double Ndtri(double p) { return -sqrt2 * ErfcInverse(2 * p); }

double FaddeevaReal(double x, double y) { return re_w_of_z(x, y); }
double FaddeevaImaginary(double x, double y) { return im_w_of_z(x, y); }

double Voigt(double x, double sigma, double gamma) {
  if (sigma < 0 || gamma < 0) return NAN;
  if (sigma == 0 && gamma == 0) return x == 0 ? INFINITY : 0;
  const double distance = std::hypot(x, gamma);
  if (sigma <= 1e-9 * distance) return gamma / distance / distance / pi;
  return re_w_of_z(x / (sigma * sqrt2), gamma / (sigma * sqrt2)) / (sigma * std::sqrt(2 * pi));
}

}  // namespace foam::special
