#include <boost/math/special_functions/bernoulli.hpp>
#include <cmath>
#include <numbers>

#include "core/special/special.h"

namespace foam::special {

// Inversion and reflection bring x into [-1, 1/2]. There Li2 is the sum of B(n) u^(n+1) / (n+1)!,
// with Bernoulli's numbers and u = -log(1 - x).
double Dilog(double x) {
  constexpr double kZetaTwo = std::numbers::pi * std::numbers::pi / 6;
  constexpr int kTerms = 9;
  if (std::abs(x) > 1) {
    const double log = std::log(std::abs(x));
    return (x > 0 ? 2 : -1) * kZetaTwo - log * log / 2 - Dilog(1 / x);
  }
  if (x > 0.5) return x == 1 ? kZetaTwo : kZetaTwo - std::log(x) * std::log(1 - x) - Dilog(1 - x);
  const double u = -std::log1p(-x);
  double sum = u - u * u / 4;
  double power = u;
  for (int k = 1; k <= kTerms; ++k) {
    power *= u * u / (2 * k * (2 * k + 1));
    sum += boost::math::unchecked_bernoulli_b2n<double>(k) * power;
  }
  return sum;
}

}  // namespace foam::special
