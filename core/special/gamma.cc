#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/digamma.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <cerrno>
#include <cmath>
#include <numbers>

#include "core/special/policy.h"
#include "core/special/special.h"

namespace foam::special {
namespace {

// A series that Boost gave up on must not pass for a value.
template <typename Compute>
double IfConverged(Compute compute) {
  errno = 0;
  const double value = compute();
  return errno == EDOM ? NAN : value;
}

double Incomplete(double a, double x, bool upper) {
  if (!(a >= 0 && x >= 0) || (a == x && (a == 0 || std::isinf(a)))) return NAN;
  // Far below the mean it is 0, which Boost reaches only through an overflow.
  constexpr double kLogNothing = -800;
  const bool none =
      x == 0 || std::isinf(a) || (x < a && a * (std::log(x / a) + 1) - x < kLogNothing);
  if (none || a == 0 || std::isinf(x)) return none == upper ? 1 : 0;
  // Boost's series gives up here. Two terms of Temme's expansion (DLMF 8.12) are exact to 1e-15.
  if (a > 1e10) {
    const double deviance = Deviance(a, x), sign = (x < a) == upper ? -1 : 1;
    const double second =
        (-1.0 / 3 + (x - a) / a / 12) * std::exp(-deviance) / std::sqrt(2 * std::numbers::pi * a);
    return std::erfc(sign * std::sqrt(deviance)) / 2 +
           (deviance > -kLogNothing ? 0 : (upper ? second : -second));
  }
  return IfConverged([=] {
    return upper ? boost::math::gamma_q(a, x, Quiet()) : boost::math::gamma_p(a, x, Quiet());
  });
}

}  // namespace

double Gamma(double x) {
  const bool is_whole = x >= 1 && x <= 171 && x == std::floor(x);
  return is_whole ? boost::math::unchecked_factorial<double>(static_cast<unsigned>(x) - 1)
                  : std::tgamma(x);
}

double LogGamma(double x) {
  int sign = 0;
  return lgamma_r(x, &sign);
}

double Digamma(double x) {
  if (x == 0 || !std::isfinite(x)) return x == 0 ? -INFINITY : (x > 0 ? x : NAN);
  return boost::math::digamma(x, Quiet());
}

double GammaP(double a, double x) { return Incomplete(a, x, false); }
double GammaQ(double a, double x) { return Incomplete(a, x, true); }

double BetaI(double a, double b, double x) {
  constexpr double kLargest = 1e12;  // Beyond it, the continued fraction takes too long.
  if (!(a > 0 && b > 0 && x >= 0 && x <= 1 && std::min(a, b) < kLargest && std::isfinite(a + b)))
    return NAN;
  // Boost's closed form for this case loses digits near 1.
  if (a == 0.5 && b == 0.5)
    return std::atan2(std::sqrt(x), std::sqrt(1 - x)) * 2 / std::numbers::pi;
  return IfConverged([=] { return boost::math::ibeta(a, b, x, Quiet()); });
}

}  // namespace foam::special
